"""The two-orbit solver, against plainly built chains and its one-orbit limits."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
import two_orbit_oracle as oracle
from oracles import assert_measures
from scipy.sparse.linalg import splu
from two_orbit_oracle import cell, random_cell

import retrialkit as rk
from retrialkit.core.two_orbits import truncating
from retrialkit.core.two_orbits.elimination import ClosedChain
from retrialkit_book.baselines import two_orbits as plain


@pytest.mark.parametrize("seed", range(28))
def test_double_truncation_is_the_plain_chain(seed):
    queue, pair = random_cell(seed), (seed % 5, seed % 6)
    solution, pi = rk.solve(queue, truncation=pair), oracle.distribution(queue, pair)
    assert (solution.method, solution.truncation) == ("double_truncation", pair)
    assert_measures(solution, oracle.measures(queue, pi), rtol=1e-13)
    np.testing.assert_allclose(solution.distribution(), pi.astype(float), rtol=1e-13, atol=0)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(56))
def test_the_error_estimate_is_honest(seed):
    queue, tolerance = random_cell(seed), [1e-3, 1e-6, 1e-10][seed % 3]
    solution = rk.solve(queue, tolerance=tolerance)
    far = [level + 6 + level // 4 for level in rk.solve(queue).truncation]
    assert solution.error_estimate <= tolerance
    expected = oracle.measures(queue, oracle.distribution(queue, far))
    assert_measures(solution, expected, rtol=solution.error_estimate)


def test_tiny_probabilities_keep_their_digits():
    queue = cell(60, 55.5, 1, 2)
    expected = oracle.measures(queue, oracle.distribution(queue, (2, 2)))
    assert expected["handover_non_service_probability"] < 1e-55
    assert_measures(rk.solve(queue, truncation=(2, 2)), expected, rtol=1e-12)


@pytest.mark.parametrize(
    "queue",
    [
        cell(3000, 2990, 10, 20),
        cell(3000, 5, 3, 2),
        cell(2000, 1990, 700, 0),
        cell(3, 2.5, 1, 900, (1, 0.5)),
        cell(2, 1.5, 150, 1, (0.9, 1)),
        cell(3, 2, 1, 1, redial_rate=1e9, retrial_rate=1e-2),
        cell(10, 9, 8 / 3, 16 / 3, (0, 0)),
    ],
)
def test_flows_balance_at_the_extremes(queue):
    solution = rk.solve(queue)
    served = queue.new_rate * (1 - solution.new_non_service_probability)
    served += queue.handover_rate * (1 - solution.handover_non_service_probability)
    np.testing.assert_allclose(solution.mean_busy_servers, served, rtol=1e-8, atol=0)


@pytest.mark.parametrize("share", [0, 0.3, 1])
@pytest.mark.parametrize(("abandon", "balk"), [(0, 0), (0, 0.2), (0.25, 0.1)])
def test_equal_streams_without_a_guard_are_one_orbit(share, abandon, balk):
    """A stream that is off meets what the other does, so this also checks the lone call."""
    one = rk.solve(
        rk.RetrialQueue(
            servers=4,
            arrival_rate=2.6,
            service_rate=1,
            retrial_rate=1.3,
            abandon_probability=abandon,
            balk_probability=balk,
        )
    )
    queue = cell(4, None, 2.6 * share, 2.6 * (1 - share), (abandon, abandon), retrial_rate=1.3)
    expected = {
        "new_blocking_probability": one.blocking_probability,
        "handover_blocking_probability": one.blocking_probability,
        "mean_redial_orbit": one.mean_orbit * share,
        "mean_retrial_orbit": one.mean_orbit * (1 - share),
        "new_non_service_probability": one.non_service_probability,
        "handover_non_service_probability": one.non_service_probability,
    }
    queue = queue.replace(new_balk_probability=balk, handover_balk_probability=balk)
    assert_measures(rk.solve(queue), expected, rtol=2e-10)


def test_new_calls_alone_never_reach_the_guard():
    solution = rk.solve(cell(6, 4, 3, 0))
    one = rk.RetrialQueue(
        servers=4, arrival_rate=3, service_rate=1, retrial_rate=1.3, abandon_probability=0.2
    )
    expected = {"mean_redial_orbit": rk.solve(one).mean_orbit, "handover_blocking_probability": 0}
    assert_measures(solution, expected, rtol=2e-10)


@pytest.mark.parametrize("abandon", [0, 0.5])
def test_a_lone_call_in_an_empty_cell(abandon):
    queue = cell(2, 0.25, 0, 0, (abandon, 0))
    lost = 0.75 * (0.75 * abandon) / (0.25 + 0.75 * abandon)  # refused, then gives up first
    expected = {"new_blocking_probability": 0.75, "new_non_service_probability": lost}
    assert_measures(rk.solve(queue), expected | {"mean_busy_servers": 0}, rtol=1e-13)
    assert rk.solve(queue.replace(threshold=0)).new_non_service_probability == pytest.approx(1)


@pytest.mark.filterwarnings("ignore::retrialkit.AccuracyWarning")
@pytest.mark.parametrize("threshold", [0, 2.4, 3, None])
@pytest.mark.parametrize(("degree", "pair"), [(1, (1, 3)), (4, (4, 4)), (4, (9, 6)), (7, (8, 10))])
def test_value_extrapolation_solves_the_howard_equations(threshold, degree, pair):
    queue = cell(4, threshold, new_balk_probability=0.1, handover_balk_probability=0.2)
    solution = rk.solve(queue, "ve", truncation=pair, degree=degree)
    assert_measures(solution, plain.howard(queue, pair, degree), rtol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(("degree", "pair"), [(5, (14, 18)), (6, (12, 11))])
def test_value_extrapolation_survives_a_cut_below_the_usual_orbit(degree, pair):
    """Doubles lose most digits here. These rates are exact in binary, and so are the residuals."""
    queue = cell(10, 9, 4, 8, (0.25, 0.25), redial_rate=0.5, retrial_rate=0.5)
    system = plain.generator(queue, pair, degree).T.tolil()
    system[0] = 1
    entries, factors = system.tocoo(), splu(system.tocsc())
    exact = np.frompyfunc(Fraction, 1, 1)
    rates, vector = exact(entries.data), exact(np.zeros(system.shape[0]))
    for _ in range(6):
        residual = exact(np.eye(1, len(vector))[0])
        np.subtract.at(residual, entries.row, rates * vector[entries.col])
        vector += exact(factors.solve(residual.astype(float)))
    assert np.abs(residual).max() < 1e-14
    revenues = plain.revenues(queue, pair)
    expected = {name: float(vector @ exact(revenue)) for name, revenue in revenues.items()}
    assert_measures(rk.solve(queue, "ve", truncation=pair, degree=degree), expected, rtol=1e-7)


@pytest.mark.parametrize("threshold", [0, 2.4, None])
def test_truncated_neuts_rao_is_a_long_chain_with_capped_retries(threshold):
    queue = cell(3, threshold)
    solution = rk.solve(queue, "tnr", truncation=(3, 2))
    pi = oracle.distribution(queue, (3, 250), retry_cap=2)
    expected = oracle.measures(queue, pi)
    capped = np.minimum(np.arange(251), 2) * 2.1 * 0.3 / 2
    expected["handover_non_service_probability"] = float((pi[-1] * capped).sum())
    assert_measures(solution, expected, rtol=1e-11)
    ours = solution.distribution()
    np.testing.assert_allclose(ours, pi[..., : ours.shape[2]].astype(float), rtol=1e-10, atol=0)
    assert pi[..., ours.shape[2] :].sum() < 1e-16


def test_an_unstable_tail_is_refused():
    with pytest.raises(rk.TruncationError, match="Raise Qh"):
        rk.solve(cell(handover=9), "tnr", truncation=(3, 1))


@pytest.mark.parametrize("threshold", [0, 2.4, None])
@pytest.mark.parametrize("pair", [(1, 1), (4, 3)])
def test_double_aggregation_meets_the_papers_equations(threshold, pair):
    queue = cell(3, threshold)
    solution = rk.solve(queue, "dfm", truncation=pair)
    pi = solution.distribution()
    refused = np.tensordot([1 - oracle.admitted(queue, k) for k in range(4)], pi, 1).sum(axis=1)
    full = pi[-1].sum(axis=0)
    mean_redials = refused[-2:].sum() / (1.3 * (pi[:, -1].sum() - 0.8 * refused[-1]))
    mean_retries = 2 * full[-2:].sum() / (2.1 * (pi[..., -1].sum() - 0.7 * full[-1]))
    hidden = (mean_redials - pair[0], mean_retries - pair[1])
    expected = oracle.distribution(queue, pair, hidden).astype(float)
    np.testing.assert_allclose(pi, expected, rtol=1e-9, atol=0)
    orbit = oracle.measures(queue, pi)["mean_redial_orbit"] + hidden[0] * pi[:, -1].sum()
    assert_measures(solution, {"mean_redial_orbit": orbit}, rtol=1e-9)


@pytest.mark.parametrize("method", ["dt", "dfm", "tnr", "ve"])
@pytest.mark.parametrize("seed", range(7))
def test_every_method_reaches_a_tolerance(method, seed):
    queue = random_cell(seed)
    solution = rk.solve(queue, method, tolerance=1e-6)
    assert_measures(pickle.loads(pickle.dumps(solution)), rk.solve(queue).measures, rtol=1e-6)


def test_the_sparse_baseline_agrees():
    queue = cell(4, 2.5, new_balk_probability=0.1, handover_balk_probability=0.2)
    assert_measures(rk.solve(queue, truncation=(6, 5)), plain.sparse_lu(queue, (6, 5)), rtol=1e-11)


@pytest.mark.parametrize(
    ("queue", "pair"),
    [(cell(), (10**5, 3)), (cell(), (0, 10**9)), (cell(new=1e7), None), (cell(10**7), None)],
)
def test_a_job_past_the_size_limit_is_refused(queue, pair):
    with pytest.raises(rk.SizeLimitError, match="size limit"):
        rk.solve(queue, truncation=pair)


@pytest.mark.parametrize(
    ("queue", "message"),
    [
        (cell(5000, 4990, 3000, 4000, redial_rate=1e-9, retrial_rate=1e-9), "size limit"),
        (cell(10, None, 6.666, 3.333, (0, 0), retrial_rate=100), "redial orbit reaches 1.*,"),
        (cell(4, None, 0, 3.99999, (0, 0)), "reaches 0, and its orbit of handovers .*,"),
    ],
    ids=range(3),
)
def test_a_cell_that_will_outgrow_the_size_limit_is_refused_before_any_long_pass(
    monkeypatch, queue, message
):
    solve = ClosedChain.solve
    monkeypatch.setattr(
        ClosedChain, "solve", lambda c: solve(c) if max(c.truncation) < 200 else 1 / 0
    )
    monkeypatch.setattr(truncating, "iterate", None)
    with pytest.raises(rk.SizeLimitError, match=message):
        rk.solve(queue)
