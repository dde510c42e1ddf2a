"""The polynomials, against the plain chain, proofs, double truncation and one orbit."""

import math
import pickle

import numpy as np
import pytest
import two_orbit_oracle as oracle

import retrialkit as rk
from benchmarks.systems import cell, system
from retrialkit.core.methods import relative_errors
from retrialkit.core.two_orbits import automatic, degrees, laws
from retrialkit.core.two_orbits.degrees import by_polynomials
from retrialkit.core.two_orbits.truncating import by_truncation

OVERLOADED = cell(40, 38, 28, 20, 0.3, 0.8, 0.3, 0.3)
NEAR_THE_LIMIT = cell(10, 9, 4.4031, 5.6, 1, 1, 0, 0.2)
FAST_RETRIES = cell(50, 48, 15, 30, 50, 50, 0.05, 0.05)


def assert_honest(queue, exact, its_error, tolerances=(1e-3, 1e-6, 1e-10)):
    """The polynomials meet each tolerance, and are as near to `exact` as they say."""
    for tolerance in tolerances:
        answer = by_polynomials(queue, tolerance)
        assert answer.error_estimate <= tolerance
        found = {name: answer.measures[name] for name in exact}
        assert max(relative_errors(found, exact).values()) <= answer.error_estimate + its_error


def assert_agrees_with_truncation(queue, **options):
    exact = by_truncation(queue, 1e-11)
    assert_honest(queue, exact.measures, exact.error_estimate, **options)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(28))
def test_small_cells_agree_with_the_plain_chain(seed):
    queue = oracle.random_cell(seed)
    far = [level + 6 + level // 4 for level in by_truncation(queue, 1e-10).truncation]
    assert_honest(queue, oracle.measures(queue, oracle.distribution(queue, far)), 1e-14)


@pytest.mark.slow
@pytest.mark.parametrize("queue", [FAST_RETRIES, cell(10, 9, 8 / 3, 16 / 3, 1, 1, 0.2, 0.2)])
def test_the_estimate_holds_against_a_proof(queue):
    proof = rk.prove(queue, tolerance=1e-9)
    for tolerance in 1e-3, 1e-6, 1e-10:
        answer = by_polynomials(queue, tolerance)
        for name, value in answer.measures.items():
            interval, slack = getattr(proof, name), answer.error_estimate * value
            assert interval.low - slack <= value <= interval.high + slack


@pytest.mark.parametrize(
    "queue",
    [
        OVERLOADED.replace(new_rate=20),
        OVERLOADED.replace(threshold=36.4, new_balk_probability=0.2, handover_balk_probability=0.1),
        OVERLOADED.replace(threshold=0, new_rate=2),
        OVERLOADED.replace(new_rate=0, handover_rate=41),
        OVERLOADED.replace(handover_rate=0, new_rate=41, threshold=30.5),
        OVERLOADED.replace(handover_rate=0, new_rate=41, threshold=39.5),
        OVERLOADED.replace(handover_balk_probability=1),
        cell(1, 1, 0.5, 0.4, 0.05, 0.1, 0.1, 0.2),
        cell(200, 197, 40, 30, 0.2, 0.3, 0, 0.2),  # blocks with a chance of 1e-35
        cell(1000, 998, 150, 100, 0.5, 3, 0.1, 0.2),  # and of 1e-277
        cell(100, 60, 55, 1, 20, 150, 0.2, 0),  # handovers alone are blocked with one of 1e-77
        cell(3, 1, 1e-11, 0, 1.4, 0.03, 1, 0),  # one busy server is 1e-11 as likely as none
    ],
    ids=range(12),
)
def test_polynomials_agree_with_double_truncation(queue):
    assert_agrees_with_truncation(queue)


@pytest.mark.slow
@pytest.mark.parametrize("queue", [NEAR_THE_LIMIT, FAST_RETRIES])
def test_the_estimate_holds_where_degrees_agree_too_well(queue):
    assert_agrees_with_truncation(queue, tolerances=[1e-2, 1e-4, 1e-6, 1e-8, 1e-10])


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 5, 9, 15, 17, 26, 30, 37, 50, 54, 73, 74, 98, 169, 357])
def test_the_estimate_holds_on_seeded_cells(seed):
    assert_agrees_with_truncation(system("cell", seed), tolerances=[1e-4, 1e-7, 1e-9, 1e-10])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("servers", "load", "retry", "abandon", "share"),
    [
        (279, 0.99, 0.7, 0.06, 0.1),  # swings between an empty orbit and a long one
        (566, 1.034, 1.41, 0.033, 0),  # is calm with a tiny chance
        (2000, 3, 0.02, 0.1, 0.4),  # has two million in orbit
        (5000, 0.995, 2, 0.2, 0.01),
        (6, 0.982, 9.18, 0, 1),  # near the limit, and with fast retries, rounding counts most
        (70, 0.893, 186, 0, 1),
        (64, 0.902, 94.8, 0, 1),  # a low degree cannot fit its law
        (4, 0.999, 2, 0, 1),
    ],
)
def test_equal_streams_are_one_orbit(servers, load, retry, abandon, share):
    rate = servers * load
    shared = {"servers": servers, "service_rate": 1, "retrial_rate": retry}
    one = rk.solve(rk.RetrialQueue(arrival_rate=rate, abandon_probability=abandon, **shared))
    exact = {
        "new_blocking_probability": one.blocking_probability,
        "mean_redial_orbit": (1 - share) * one.mean_orbit,
        "mean_retrial_orbit": share * one.mean_orbit,
        "handover_non_service_probability": one.non_service_probability,
        "mean_busy_servers": one.mean_busy_servers,
    }
    queue = cell(servers, servers, (1 - share) * rate, share * rate, retry, retry, abandon, abandon)
    assert_honest(queue, exact, one.error_estimate, [1e-3, 1e-6, 1e-9])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("queue", "blocking", "rtol"),
    [
        (cell(630, 622, 375, 283, 0.12, 0.346, 0.37, 0.07), 4.19415623127e-4, 1e-10),
        (cell(1722, 1721, 872, 636, 0.222, 0.185, 0, 0.22), 2.03452e-9, 1e-6),
    ],
    ids=["DT takes over a minute", "the iteration fails"],
)
def test_a_large_cell_needs_no_large_chain(monkeypatch, queue, blocking, rtol):
    monkeypatch.setattr("retrialkit.core.two_orbits.truncating.iterate", None)
    assert math.isclose(rk.solve(queue).handover_blocking_probability, blocking, rel_tol=rtol)


def test_redials_that_poisson_traffic_would_make_unstable_are_solved():
    queue = cell(41, 38.6, 11.2, 31.8, 3.29, 82.8, 0, 0.112)
    answer = by_polynomials(queue, 1e-10).measures
    carried = 11.2 + 31.8 * (1 - answer["handover_non_service_probability"])
    assert math.isclose(answer["mean_busy_servers"], carried, rel_tol=1e-10)


@pytest.mark.slow
def test_the_distribution_and_means_still_come():
    solution = pickle.loads(pickle.dumps(rk.solve(OVERLOADED)))
    assert solution.truncation == by_polynomials(OVERLOADED, 1e-10).truncation
    pi = solution.distribution()
    assert pi.shape == (41, *np.add(solution.truncation, 1))
    orbit = np.arange(pi.shape[1]) @ pi.sum(axis=(0, 2))
    assert math.isclose(orbit, solution.mean_redial_orbit, rel_tol=1e-9)
    full = solution.mean(lambda busy: busy == 40)
    assert math.isclose(full, solution.handover_blocking_probability, rel_tol=1e-9)


def test_a_stream_too_light_for_any_law_is_left_to_truncation():
    assert by_polynomials(OVERLOADED.replace(handover_rate=1e-37), 1e-10) is None


def test_a_law_is_bent_into_a_peak_and_a_hump():
    m = np.arange(900.0)
    weights = np.exp(-3 * np.log(m + 1) + 0.33 * (m + 1) - 0.055 * (m + 1) * np.log(m + 1))
    found = laws.Law(m, weights / weights.sum())
    plain = laws.simple_law(found.mean, found.spread)
    bent = laws.shaped_like(plain, found)
    distance = [abs(law.weights[:900] - found.weights).sum() for law in (plain, bent)]
    assert distance[1] < 0.05 < 0.2 < distance[0]


def test_a_law_stays_as_it_is_if_no_law_has_the_means_found():
    plain = laws.simple_law(5, 3)
    negative_variance = laws.Law(np.arange(3.0, 8), np.array([-1, 0, 3, 0, -1.0]))
    with np.errstate(all="ignore"):
        assert laws.shaped_like(plain, negative_variance) is plain


def test_truncation_takes_over_if_the_polynomials_do_not_settle(monkeypatch):
    expected = rk.solve(FAST_RETRIES).measures
    monkeypatch.setattr(degrees, "_DEGREES", (6, 7, 8))
    monkeypatch.setattr("retrialkit.core.two_orbits.truncating._is_quick", lambda *_: False)
    assert max(relative_errors(rk.solve(FAST_RETRIES).measures, expected).values()) < 2e-10


def test_a_tolerance_that_rounding_forbids_is_refused_without_a_large_chain(monkeypatch):
    monkeypatch.setattr("retrialkit.core.two_orbits.truncating.iterate", None)
    with pytest.raises(rk.ConvergenceError, match="Rounding allows no better"):
        rk.solve(cell(630, 622, 375, 283, 0.12, 0.346, 0.37, 0.07), tolerance=1e-13)


def test_a_refusal_names_a_tolerance_that_works(monkeypatch):
    def refuse(*_, **__):
        raise rk.SizeLimitError("DT gives up.")

    monkeypatch.setattr(automatic, "by_truncation", refuse)
    monkeypatch.setattr(degrees, "_DEGREES", (6, 8, 10))
    with pytest.raises(rk.SizeLimitError, match="Try tolerance=") as refusal:
        rk.solve(OVERLOADED)
    advised = float(str(refusal.value).split("=")[-1].rstrip("."))
    assert rk.solve(OVERLOADED, tolerance=advised).error_estimate <= advised
