"""A queue with a waiting room, whose callers may hang up and ring again."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from retrialkit.core import checks
from retrialkit.core.arrays import Array
from retrialkit.core.models.base import Mean, Measures, Queue, Stream, WaitingLine, reaches
from retrialkit.core.models.chain import Move, StateFunction
from retrialkit.waiting_room.line import Line

KINDS = ("offered", "answered", "virtual")
"""The ways to count a service level."""


@dataclass(frozen=True, kw_only=True)
class WaitingRoomQueue(Queue):
    """Poisson arrivals wait for `servers` servers, first come first served.

    A caller who hangs up, or finds the room full, may try again from an orbit. With no options it
    is the queue of Erlang C, and with patience alone that of Erlang A. Rates share any one time
    unit, and all times are exponential.

    Parameters
    ----------
    servers
        Number of servers, C.
    arrival_rate
        Rate of first attempts, λ. Retries are not included.
    service_rate
        One over the mean service time, μ.
    waiting_places
        How many can wait, besides those in service. By default there is no limit.
    patience_rate
        One over the mean time that a caller will wait before hanging up, γ.
    retry_probability
        Chance of trying again after hanging up or finding the room full, r.
    retrial_rate
        One over the mean time from then to the next attempt, θ. Needed if anyone retries.
    trunks
        How many can be present, in service and waiting together, in place of `waiting_places`.
        A search for the fewest servers keeps this number.
    """

    servers: int
    arrival_rate: float
    service_rate: float
    waiting_places: int | None = None
    patience_rate: float = 0.0
    retry_probability: float = 0.0
    retrial_rate: float | None = None
    trunks: int | None = None

    solved_by = "retrialkit.waiting_room.methods"
    default_measure = "service_level"
    has_waiting_room = True

    def __post_init__(self) -> None:
        self._validate(
            servers=checks.count,
            arrival_rate=checks.non_negative,
            service_rate=checks.positive,
            patience_rate=checks.non_negative,
            retry_probability=checks.probability,
        )
        if isinstance(self.waiting_places, float) and self.waiting_places == math.inf:
            object.__setattr__(self, "waiting_places", None)
        if self.waiting_places is not None:
            self._validate(waiting_places=lambda name, value: checks.count(name, value, lowest=0))
        if self.retrial_rate is not None:
            self._validate(retrial_rate=checks.positive)
        if self.trunks is not None:
            self._validate(trunks=checks.count)
            if self.waiting_places is not None:
                raise ValueError("Give trunks or waiting_places, and not both.")
            if self.trunks < self.servers:
                raise ValueError(
                    f"trunks counts the callers in service too, so it must be at least servers, "
                    f"{self.servers}, and not {self.trunks}."
                )

    @property
    def load(self) -> float:
        """Offered load per server, ρ = λ / (Cμ)."""
        return self.arrival_rate / self.service_rate / self.servers

    @property
    def capacity(self) -> float:
        """The most that can be present, waiting or in service."""
        if self.waiting_places is None:
            return self.trunks or math.inf
        return self.servers + self.waiting_places

    @property
    def attempts_can_fail(self) -> bool:
        """Whether anyone hangs up or finds the room full."""
        return bool(self.patience_rate) or self.capacity < math.inf

    @property
    def has_retries(self) -> bool:
        """Whether anyone joins the orbit."""
        return self.attempts_can_fail and bool(self.retry_probability)

    @property
    def coordinates(self) -> dict[str, int | None]:
        # Moves stop at the capacity in any case. With no limit, a box can end well short of it.
        is_small = self.capacity <= self.servers + 200
        has_orbit = self.has_retries or self.retrial_rate is not None
        return {
            "present": int(self.capacity) if is_small else None,
            "orbit": None if has_orbit else 0,
        }

    def _retries(self, orbit: Any) -> Any:
        if self.retrial_rate is None and (self.has_retries or np.any(orbit)):
            raise ValueError(
                "Callers try again here, so give retrial_rate: one over the mean delay before "
                "they do."
            )
        return orbit * (self.retrial_rate or 0.0)

    def moves(self, present: Any, orbit: Any) -> Iterator[Move]:
        """The moves out of the state (`present`, `orbit`)."""
        new, retries, again = self.arrival_rate, self._retries(orbit), self.retry_probability
        room, hang_ups = present < self.capacity, self.patience_rate * self._waiting(present)
        yield Move("arrival", new * room, present=+1)
        yield Move("retry", retries * room, present=+1, orbit=-1)
        yield Move("service", self._busy(present) * self.service_rate, present=-1)
        yield Move("hang_up", hang_ups * (1 - again), present=-1)
        yield Move("hang_up", hang_ups * again, present=-1, orbit=+1)
        yield Move("blocked", new * again * ~room, orbit=+1)
        yield Move("balk", new * (1 - again) * ~room)
        yield Move("abandon", retries * (1 - again) * ~room, orbit=-1)

    def _busy(self, present: Any) -> Any:
        return np.minimum(present, self.servers)

    def _waiting(self, present: Any) -> Any:
        return np.maximum(present - self.servers, 0)

    def attempts(self, orbit: Any) -> Any:
        """The rate of first attempts and retries together."""
        return self.arrival_rate + self._retries(orbit)

    def averages(self) -> dict[str, StateFunction]:
        return {
            "blocking_probability": lambda present: present >= self.capacity,
            "occupancy": lambda present: self._busy(present) / max(self.servers, 1),
            "mean_busy_servers": self._busy,
            "mean_waiting": self._waiting,
            "mean_orbit": lambda orbit: orbit,
            "attempt_rate": self.attempts,
        }

    @property
    def _line(self) -> Line:
        return Line(self.servers * self.service_rate, self.patience_rate)

    # What becomes of an attempt that finds `present` there before it.

    def _answered(self, present: Any) -> Array:
        return np.asarray(
            (present < self.capacity) * self._line.answered(self._waiting(present + 1))
        )

    def _wait(self, present: Any) -> Array:
        return np.asarray((present < self.capacity) * self._line.wait(self._waiting(present + 1)))

    def _wait_if_answered(self, present: Any) -> Array:
        return self._line.wait_if_answered(self._waiting(present + 1))

    def _answered_within(self, present: Any, time: float, *, stays: bool) -> Array:
        places, at = np.unique(self._waiting(present + 1), return_inverse=True)
        chances = self._line.answered_within(places, time, stays=stays)
        return np.asarray((present < self.capacity) * chances[at])

    def _per_attempt(self, mean: Mean) -> Mean:
        """Means over attempts. They do not see time averages: a full orbit makes more of them."""
        rate = mean(self.attempts)
        if not rate:
            return mean

        def share(value: StateFunction) -> float:
            return mean(lambda present, orbit: self.attempts(orbit) * value(present)) / rate

        return share

    def attempt_measures(self, mean: Mean) -> dict[str, float]:
        """The measures of the attempts made while the state has the means that `mean` gives."""
        share = self._per_attempt(mean)
        wait, answered = share(self._wait), share(self._answered)
        return {
            "waiting_probability": share(lambda present: self._wait(present) > 0),
            "hang_up_probability": self.patience_rate * wait,
            "mean_answer_time": share(
                lambda present: self._answered(present) * self._wait_if_answered(present)
            )
            / answered,
            "mean_wait": wait / share(lambda present: present < self.capacity),
        }

    def service_level(self, mean: Mean, within: float, kind: str = "offered") -> float:
        """The share of attempts answered in time, under `mean`. `kind` is one of the `KINDS`."""
        share, stays = self._per_attempt(mean), kind == "virtual"
        level = share(lambda present: self._answered_within(present, within, stays=stays))
        return min(level / share(self._answered) if kind == "answered" else level, 1)

    def long_run(self, mean: Mean, flows: Measures) -> dict[str, float]:
        lost = (1 - self.retry_probability) * flows["hang_up"] + flows["balk"] + flows["abandon"]
        return self.attempt_measures(mean) | {
            "non_service_probability": lost and lost / self.arrival_rate
        }

    def can_plan_for(self, measure: str) -> bool:
        return measure != "attempt_rate" and super().can_plan_for(measure)

    def most_servers(self, measure: str | None) -> int | None:
        if (
            self.trunks
            and measure == "blocking_probability"
            and self.patience_rate > self.service_rate
        ):
            raise ValueError(
                "With these trunks, more servers do not lower the blocking: a caller who is "
                "answered holds a trunk longer than one who hangs up. Add trunks instead."
            )
        return self.trunks

    def _instability(self) -> str | None:
        if (self.attempts_can_fail and self.retry_probability < 1) or not reaches(self.load, 1):
            return None
        remedy = (
            "set retry_probability below 1" if self.attempts_can_fail else "let callers hang up"
        )
        return (
            f"its load is {self.load:.6g}, and since nobody leaves unserved it must be below 1. "
            f"Add servers, lower arrival_rate, or {remedy}."
        )

    def unused_parameter_note(self) -> str | None:
        if self.retry_probability and not self.has_retries:
            return "Nobody retries, since no attempt fails. Give patience or waiting_places."
        if self.retrial_rate and not self.has_retries:
            return "Nobody retries, so the retry delay is not used. Give retry_probability."
        return None

    @property
    def waiting_line(self) -> WaitingLine:
        return WaitingLine(float(self.capacity - self.servers), self.patience_rate)

    @property
    def streams(self) -> tuple[Stream, ...]:
        leaving = 1 - self.retry_probability
        return (Stream(self.arrival_rate, self.retrial_rate or 0.0, leaving, leaving),)
