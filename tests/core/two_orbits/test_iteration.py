"""The iteration for two orbits, against the plain chain and against elimination."""

import pickle

import numpy as np
import pytest
import two_orbit_oracle as oracle
from oracles import assert_measures
from two_orbit_oracle import cell, random_cell

import retrialkit as rk
from retrialkit.core.two_orbits import truncating
from retrialkit.core.two_orbits.censoring import multiply
from retrialkit.core.two_orbits.elimination import ClosedChain

POLYNOMIALS = "retrialkit.core.two_orbits.automatic.by_polynomials"


@pytest.fixture
def iterated(monkeypatch):
    """Solve by iteration alone, however small the cell."""

    def solve(queue, tolerance=1e-10):
        with monkeypatch.context() as patch:
            patch.setattr(truncating, "_cost_of_elimination", lambda *_: 1e30)
            patch.setattr(ClosedChain, "levels", None)
            patch.setattr(POLYNOMIALS, lambda *_: None)
            return rk.solve(queue, tolerance=tolerance)

    return solve


def larger_cell(seed):
    """Up to 60 servers, from light load to overload, with slow and fast orbits."""
    rng = np.random.default_rng(seed)
    servers = int(rng.integers(5, 60))
    load, share = (
        rng.uniform(*[(0.05, 0.4), (0.5, 0.9), (0.9, 1.2)][seed % 3]),
        rng.uniform(0.1, 0.9),
    )
    return cell(
        servers,
        [None, servers - 1, servers - rng.uniform(0, 4), servers * rng.uniform(0.6, 1)][seed % 4],
        servers * load * (1 - share),
        servers * load * share,
        rng.uniform(0.2, 1, 2),
        redial_rate=10 ** rng.uniform(-0.7, 2),
        retrial_rate=10 ** rng.uniform(-0.3, 2.5),
        new_balk_probability=rng.choice([0, rng.random()]),
        handover_balk_probability=rng.choice([0, rng.random(), 1]),
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(28))
def test_small_cells_agree_with_the_plain_chain_within_the_estimate(iterated, seed):
    queue, tolerance = random_cell(seed), [1e-3, 1e-6, 1e-10][seed % 3]
    solution = iterated(queue, tolerance)
    far = [level + 6 + level // 4 for level in rk.solve(queue).truncation]
    assert solution.error_estimate <= tolerance
    expected = oracle.measures(queue, oracle.distribution(queue, far))
    assert_measures(solution, expected, rtol=solution.error_estimate)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(36))
def test_larger_cells_agree_with_elimination_within_the_estimate(iterated, seed):
    queue = larger_cell(seed)
    solution = iterated(queue, [1e-10, 1e-6, 1e-3, 1e-10, 1e-8][seed % 5])
    far = tuple(level + 8 + level // 3 for level in solution.truncation)
    assert_measures(
        solution, rk.solve(queue, truncation=far).measures, rtol=solution.error_estimate
    )


@pytest.mark.slow
def test_tiny_blocking_keeps_its_digits(iterated):
    queue = cell(60, 55.5, 1, 2)
    expected = oracle.measures(queue, oracle.distribution(queue, (12, 12)))
    assert expected["handover_non_service_probability"] < 1e-55
    assert_measures(iterated(queue), expected, rtol=1e-10)


def test_slow_redials_that_never_give_up_do_not_make_it_oscillate(iterated):
    queue = cell(63, 60.3, 35.5, 19, (0, 1), redial_rate=0.05, handover_balk_probability=1)
    solution = iterated(queue)
    served = 35.5 + 19 * (1 - solution.handover_blocking_probability)
    assert solution.mean_busy_servers == pytest.approx(served, rel=1e-10, abs=0)


@pytest.mark.parametrize("rates", [(1.3, 20), (20, 1.3)])
def test_its_distribution(iterated, rates):
    queue = cell(6, 4.5, 2, 2.5, redial_rate=rates[0], retrial_rate=rates[1])
    solution = pickle.loads(pickle.dumps(iterated(queue)))
    expected = rk.solve(queue, truncation=solution.truncation).distribution()
    np.testing.assert_allclose(solution.distribution(), expected, rtol=1e-8, atol=1e-13)


@pytest.mark.parametrize(("servers", "load", "abandon"), [(10, 0.95, 0), (1000, 1, 0.2)])
def test_a_large_cell_of_equal_streams_is_one_orbit(iterated, servers, load, abandon):
    rates = {"retrial_rate": 90 if abandon else 40}
    one = rk.solve(
        rk.RetrialQueue(
            servers=servers,
            arrival_rate=servers * load,
            service_rate=1,
            abandon_probability=abandon,
            **rates,
        )
    )
    new, handover = np.array([0.97, 0.03]) * servers * load
    queue = cell(
        servers, None, new, handover, (abandon, abandon), redial_rate=rates["retrial_rate"], **rates
    )
    expected = {
        "handover_blocking_probability": one.blocking_probability,
        "mean_redial_orbit": 0.97 * one.mean_orbit,
        "mean_retrial_orbit": 0.03 * one.mean_orbit,
        "new_non_service_probability": one.non_service_probability,
    }
    assert_measures(iterated(queue), expected, rtol=2e-10)


def test_an_iteration_that_fails_gives_way_to_elimination_or_is_refused(monkeypatch):
    queue = cell(40, 39, 25, 12, retrial_rate=90)
    expected = rk.solve(queue, truncation=(110, 18)).measures
    monkeypatch.setattr("retrialkit.core.two_orbits.iteration._MOST_STEPS", 2)
    monkeypatch.setattr(POLYNOMIALS, lambda *_: None)
    assert_measures(rk.solve(queue), expected, rtol=1e-10)
    with pytest.raises(rk.ConvergenceError, match="does not settle"):
        rk.solve(cell(2000, 1999, 1400, 700, retrial_rate=90))


@pytest.mark.parametrize("shape", [(70, 70, 70), (3001, 9, 9), (30_000, 9, 1), (3, 300, 301)])
def test_the_matrix_product(shape):
    rng, out = np.random.default_rng(0), np.full(shape[::2], np.nan)
    left, right = rng.random(shape[:2]), rng.random(shape[1:])
    multiply(left, right, out)
    np.testing.assert_allclose(out, left @ right, rtol=1e-13, atol=0)
