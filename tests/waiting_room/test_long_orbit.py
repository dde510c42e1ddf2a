import math
import pickle

import numpy as np
import pytest

import retrialkit as rk
from benchmarks.systems import room, system
from retrialkit.chains.steady import solve_chain
from retrialkit.core.methods import relative_errors
from retrialkit.waiting_room.long_orbit import LongOrbit
from retrialkit.waiting_room.methods import _first_guess

BUSY = room(100, 95, 0.3, 0.9, 1)


def assert_honest(queue, tolerances):
    """Returns how many of the tolerances the series met."""
    exact, met = solve_chain(queue, 1e-12), 0
    for tolerance in tolerances:
        if answer := LongOrbit(queue, tolerance, _first_guess(queue, tolerance)).answer():
            error = max(relative_errors(answer.measures, exact.measures).values())
            assert error <= answer.error_estimate + exact.error_estimate
            assert answer.error_estimate <= tolerance
            met += 1
    return met


@pytest.mark.parametrize(
    "queue",
    [
        BUSY,
        room(30, 36, 0.5, 0.6, 0.1),
        room(30, 33, 0.5, 0.6, 0.2, waiting_places=5),
        room(30, 33, 0, 0.6, 0.2, trunks=38),
        room(30, 33, 0, 0.6, 0.2, waiting_places=0),
        room(300, 150, 1, 0.5, 0.5),  # waits with a chance below 1e-25
    ],
)
def test_the_series_agrees_with_the_chain(queue):
    assert assert_honest(queue, [1e-3, 1e-6, 1e-9]) == 3


@pytest.mark.parametrize("load", [0.8, 0.97])
def test_the_estimate_holds_where_nobody_ever_gives_up(load):
    assert assert_honest(room(10, 10 * load, 1, 1, 0.3), [0.1, 1e-2, 1e-3, 1e-6]) >= (load < 0.9)


@pytest.mark.parametrize(
    "queue",
    [
        room(2, 2.050988, 2.003, 0.99, 0.083),
        room(19, 19.27793, 0.054862, 0.95, 0.053373, waiting_places=10),
        room(3, 2.58653, 0.226544, 1, 0.0342978, waiting_places=17),
        room(6, 5.131218, 2.318233, 0.99, 0.111848),
    ],
)
def test_a_series_that_stalls_is_not_believed(queue):
    assert_honest(queue, [1e-3, 1e-5, 1e-7])


@pytest.mark.parametrize(
    ("queue", "tolerance"),
    [
        (room(2, 2.4360177, 0.16053935, 0.9683953, 0.12426718), 1e-8),
        (room(4, 4.5739152, 0.2462223, 0.97747897, 0.31474981), 1e-6),
        (room(6, 6.4150213, 0.08196556, 0.9708454, 0.1414209), 1e-5),
    ],
)
def test_the_estimate_covers_the_rare_idle_spells_of_an_overloaded_room(queue, tolerance):
    assert_honest(queue, [tolerance, 100 * tolerance])


@pytest.mark.slow
def test_the_estimate_holds_on_seeded_rooms():
    queues = [queue for seed in range(60) if (queue := system("room", seed)).servers < 100]
    met = sum(assert_honest(queue, [1e-2, 1e-5, 1e-9]) for queue in queues)
    assert met > 2.5 * len(queues)


@pytest.mark.parametrize("kind", ["offered", "answered", "virtual"])
@pytest.mark.parametrize(("queue", "within"), [(BUSY, 0.1), (room(60, 90, 0.25, 0.3, 0.3), 0)])
def test_a_service_level_keeps_its_digits_however_small(queue, within, kind):
    solution = rk.solve(queue)
    assert isinstance(solution._mean, LongOrbit)
    exact = queue.service_level(rk.solve(queue.chain()).mean, within, kind)
    assert math.isclose(solution.service_level(within, kind), exact, rel_tol=1e-9)


def test_a_missed_service_level_needs_no_chain(monkeypatch):
    monkeypatch.setattr("retrialkit.waiting_room.long_orbit.solve_chain", None)
    assert rk.solve(room(180, 234, 0.459, 0.88, 0.255)).missed_service_level(0.1) == 1
    solution = rk.solve(BUSY)
    missed = solution.missed_service_level(0.1)
    assert math.isclose(missed, 1 - solution.service_level(0.1), rel_tol=1e-9)


def test_the_distribution_and_means_still_come():
    solution = pickle.loads(pickle.dumps(rk.solve(BUSY)))
    pi = solution.distribution()
    assert pi.shape == tuple(np.add(solution.truncation, 1))
    assert math.isclose(np.arange(pi.shape[1]) @ pi.sum(axis=0), solution.mean_orbit, rel_tol=1e-9)
    assert math.isclose(solution.mean(lambda orbit: orbit == 7), pi[:, 7].sum(), rel_tol=1e-9)
