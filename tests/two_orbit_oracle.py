"""The two-orbit chain, state by state as in the paper's Table 1, for `oracles.stationary`."""

import math
from itertools import product

import numpy as np
from oracles import precise, stationary

import retrialkit as rk


def cell(servers=4, threshold=None, new=1.0, handover=2.0, abandon=(0.2, 0.3), **more):
    """A `TwoOrbitQueue` with a mean service time of 1."""
    return rk.TwoOrbitQueue(
        servers=servers,
        threshold=threshold,
        new_rate=new,
        handover_rate=handover,
        new_abandon_probability=abandon[0],
        handover_abandon_probability=abandon[1],
        **{"service_rate": 1, "redial_rate": 1.3, "retrial_rate": 2.1, **more},
    )


def random_cell(seed):
    """A stable queue. The seed also picks the kind of threshold and a special case."""
    rng = np.random.default_rng(seed)
    while True:
        servers, service = int(rng.integers(1, 6)), 10 ** rng.uniform(-2, 2)
        new, handover = servers * service * 10 ** rng.uniform(-1.5, -0.1, 2)
        queue = cell(
            servers,
            [0, None, rng.uniform(0, servers), rng.integers(1, servers + 1)][seed % 4],
            new,
            handover,
            rng.uniform(0.3, 1, 2),
            service_rate=service,
            redial_rate=service * 10 ** rng.uniform(-0.2, 1.5),
            retrial_rate=service * 10 ** rng.uniform(-0.2, 1.5),
            new_balk_probability=rng.uniform(0, 0.5),
            handover_balk_probability=rng.uniform(0, 0.5),
        )
        special = [
            {},
            {"new_rate": 0},
            {"handover_rate": 0},
            {"new_balk_probability": 1},
            {"handover_balk_probability": 1},
            {"handover_abandon_probability": 0, "handover_rate": handover / 2},
            {"new_abandon_probability": 0 if seed % 4 else 1, "new_rate": new / 10},
        ]
        queue = queue.replace(**special[seed % 7])
        if queue.replace(new_rate=3 * queue.new_rate).is_stable:
            return queue


def admitted(queue, k):
    whole = math.floor(queue.effective_threshold)
    return 1 if k < whole else queue.effective_threshold - whole if k == whole else 0


def distribution(queue, truncation, hidden=(0, 0), retry_cap=math.inf):
    """π[k, m, o]. DFM's `hidden` customers attempt from the top levels; TNR caps the retries."""

    def moves(state):
        k, m, o = state
        share = precise(admitted(queue, k))
        redials, retries = m * queue.redial_rate, min(o, retry_cap) * queue.retrial_rate
        new = queue.new_rate + hidden[0] * queue.redial_rate * (m == truncation[0])
        yield (k - 1, m, o), k * queue.service_rate
        yield (k + 1, m, o), new * share
        yield (k + 1, m - 1, o), redials * share
        yield (k, m - 1, o), redials * (1 - share) * queue.new_abandon_probability
        yield (k, m + 1, o), queue.new_rate * (1 - share) * (1 - queue.new_balk_probability)
        if k < queue.servers:
            yield (k + 1, m, o), queue.handover_rate
            yield (k + 1, m, o), hidden[1] * queue.retrial_rate * (o == truncation[1])
            yield (k + 1, m, o - 1), retries
        else:
            yield (k, m, o - 1), retries * queue.handover_abandon_probability
            yield (k, m, o + 1), queue.handover_rate * (1 - queue.handover_balk_probability)

    sizes = (queue.servers + 1, truncation[0] + 1, truncation[1] + 1)
    order = np.argsort(sizes)[::-1]  # the longest axis outermost keeps the band narrow
    back = np.argsort(order)
    states = [tuple(s[i] for i in back) for s in product(*(range(sizes[i]) for i in order))]
    return stationary(states, moves).reshape([sizes[i] for i in order]).transpose(back)


def measures(queue, pi):
    """The measures under π[k, m, o], but for the non-service of a stream that is off."""
    k, m, o = np.indices(pi.shape)
    refused = pi * (1 - np.vectorize(admitted, otypes=[float])(queue, k))
    full = pi * (k == queue.servers)
    found = {
        "new_blocking_probability": refused,
        "handover_blocking_probability": full,
        "mean_redial_orbit": m * pi,
        "mean_retrial_orbit": o * pi,
        "mean_busy_servers": k * pi,
    }
    if queue.new_rate:
        leaving = m * queue.redial_rate * queue.new_abandon_probability / queue.new_rate
        found["new_non_service_probability"] = refused * (queue.new_balk_probability + leaving)
    if queue.handover_rate:
        leaving = o * queue.retrial_rate * queue.handover_abandon_probability / queue.handover_rate
        lost = queue.handover_balk_probability + leaving
        found["handover_non_service_probability"] = full * lost
    return {name: float(terms.sum()) for name, terms in found.items()}
