"""One run: the arguments, the supply of random numbers, and the limits on time and memory."""

import secrets
import warnings
from typing import Any

import numpy as np

from retrialkit import limits
from retrialkit.errors import AccuracyWarning, SizeLimitError
from retrialkit.models import Queue, checks
from retrialkit.simulation import events, measures
from retrialkit.simulation.durations import Array, Sampler, exponential
from retrialkit.simulation.estimates import SLICES
from retrialkit.simulation.results import Simulation
from retrialkit.simulation.systems import System, describe


class _Run:
    """The state of a system that starts empty."""

    def __init__(self, system: System, seed: int) -> None:
        def gaps(generator: np.random.Generator, size: int) -> Array:
            times = exponential(generator, size)
            if system.batch_size > 1:  # within a geometric batch the gap is zero
                times *= generator.random(size) < 1 / system.batch_size
            return times

        delays, unit = [stream.delay for stream in system.streams], system.service.scale
        self.layout, self.is_stable = system.layout, system.is_stable
        self.rules = np.array(
            [
                (s.balk, s.abandon, d.scale / unit, d.factor, d.cap / unit, float(d.max_attempts))
                for s, d in zip(system.streams, delays, strict=True)
            ]
        )
        self.rules[:, events.CAP] = np.minimum(self.rules[:, events.CAP], limits.MAX_RATE_RATIO)
        self.samplers: list[Sampler] = [gaps, np.random.Generator.random, system.service.sample]
        self.samplers += [delay.sample for delay in delays]
        self.generators = np.random.default_rng(seed).spawn(events.POOLS)
        self.pools = np.empty((events.POOLS, events.POOL_SIZE))
        self.used = np.zeros(events.POOLS, np.int64)
        self.used[: len(self.samplers)] = events.POOL_SIZE
        self.times, self.kinds = np.zeros(256), np.zeros(256, np.int64)
        self.clock, self.counts = np.zeros(2), np.zeros(4, np.int64)
        self.retries_left = float(limits.SPARE_RETRIES)

    def _supply(self) -> None:
        """Refill the pools that are low, and make room in the calendar."""
        for pool, used in enumerate(self.used.tolist()):
            if used > events.POOL_END:
                self.pools[pool] = self.samplers[pool](self.generators[pool], events.POOL_SIZE)
                self.used[pool] = 0
        entries, *present = self.counts.tolist()
        if sum(present) > limits.MAX_PRESENT:
            raise SizeLimitError(
                f"The system filled past the size limit of {limits.MAX_PRESENT:.3g} customers, "
                f"{sum(present[1:]):.3g} of them in orbit, and may be unstable. Add servers, "
                "shorten the delays, or let customers give up sooner."
            )
        if entries + 2 >= self.times.size:
            more = (0, min(self.times.size, limits.MAX_PRESENT + 4 - self.times.size))
            self.times, self.kinds = np.pad(self.times, more), np.pad(self.kinds, more)

    def tally(self, customers: int) -> Array:
        """Go on until this many more customers have arrived, and return what happened."""
        tally = np.zeros(events.TALLIES)
        left, retries = customers, 0.0
        while left:
            self._supply()
            state = (self.pools, self.used, self.times, self.kinds, self.clock, self.counts)
            left = events.advance(self.layout, self.rules, *state, tally, left)
            retries = tally[events.RETRIES] + tally[events.RETRIES + 1]
            if retries > self.retries_left + limits.MAX_RETRIES * (customers - left):
                if not self.is_stable and self.counts[2:].sum() > limits.MAX_RETRIES:
                    raise measures.runaway(self.counts[2:].sum())
                raise SizeLimitError(
                    f"Customers retry more than {limits.MAX_RETRIES} times each, past the limit "
                    f"of a simulation; {self.counts[2:].sum()} are in orbit. The delays are very "
                    "short or the queue is overloaded. Lengthen them, add servers, or limit the "
                    "attempts."
                )
        self.retries_left += limits.MAX_RETRIES * customers - retries
        return tally


def simulate(
    queue: Queue,
    *,
    seed: int | None = None,
    customers: int = 1_000_000,
    warm_up: int | None = None,
    service_time: Any = None,
    retry_delay: Any = None,
    redial_delay: Any = None,
) -> Simulation:
    """Estimate the steady state of `queue`, with confidence intervals, from one long run.

    Parameters
    ----------
    queue
        Any of the four models. Its balk and abandon probabilities always apply.
    seed
        A whole number from 0 up; the same seed gives the same result. None picks a fresh one.
    customers
        First attempts to measure, at least 1000. Four times as many halve the intervals.
    warm_up
        First attempts to discard before those, as the system fills; by default a tenth as many.
    service_time
        A number for a fixed time, or a SciPy distribution, in the queue's time unit. It takes the
        place of the exponential time, and `service_rate` is then ignored.
    retry_delay
        The time from a failed attempt to the next: a number, a SciPy distribution or a
        :class:`Backoff`. It takes the place of `retrial_rate`. With two orbits it is the
        handovers'. In a :class:`BatchQueue` it takes the place of `total_retrial_rate`: the orbit
        is a line in which only the first retries, and its delay starts when it becomes first.
    redial_delay
        The same for the new calls of a :class:`TwoOrbitQueue`, in place of `redial_rate`.

    Raises
    ------
    UnstableQueueError
        If the system, with these durations, has no steady state.
    SizeLimitError
        If the orbit, or the number of retries per customer, grows past its limit.

    Warns
    -----
    AccuracyWarning
        If the run has not settled, or is too short for its intervals to hold.
    """
    seed = secrets.randbits(32) if seed is None else checks.count("seed", seed, lowest=0)
    customers = checks.count("customers", customers, lowest=1000)
    warm_up = customers // 10 if warm_up is None else checks.count("warm_up", warm_up, lowest=0)
    limits.require_within(customers + warm_up, limits.MAX_CUSTOMERS, "customers", "Simulate fewer.")
    result = run(describe(queue, service_time, retry_delay, redial_delay), seed, customers, warm_up)
    if result.warning:
        warnings.warn(result.warning, AccuracyWarning, stacklevel=2)
    return result


def run(system: System, seed: int, customers: int, warm_up: int) -> Simulation:
    """Simulate a checked system. Any doubt is recorded in the result, and not issued."""
    if customers < 100 * system.batch_size:
        raise ValueError(
            f"customers must be at least {100 * system.batch_size:.0f}, to span 100 batches."
        )
    state = _Run(system, seed)
    state.tally(warm_up)
    lengths = [(n + 1) * customers // SLICES - n * customers // SLICES for n in range(SLICES)]
    tallies = np.column_stack([state.tally(length) for length in lengths])
    ratios = measures.ratios_from(system, tallies)
    episode = system.batch_size + ratios["mean_busy_servers"].value
    doubt = measures.doubt(system, tallies, ratios)
    return Simulation(system.queue, seed, customers, warm_up, doubt, ratios, episode)
