"""What `solve` and `min_servers` cost on a hundred `systems` of each model.

``python -m benchmarks.cost_map MODEL JOB`` reads a seed a line, and prints the seconds of each
system; null if it is refused.
"""

import json
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from subprocess import PIPE
from typing import Any

import numpy as np

import retrialkit as rk
from benchmarks import release
from benchmarks.systems import MODELS, system

SYSTEMS = 100
CAP = 20  # seconds, at which a system is stopped, and counts as having taken that long


def _min_servers(queue: rk.Queue) -> Any:
    return rk.min_servers(queue, within=1 / 9 if queue.has_waiting_room else None)


JOBS: dict[str, Callable[[rk.Queue], Any]] = {"solve": rk.solve, "min_servers": _min_servers}


def _stop(*_: Any) -> None:
    raise TimeoutError


def _seconds(job: Callable[[rk.Queue], Any], queue: rk.Queue) -> float | None:
    """The time of one run or, if that is short, the least of as many as fit in 0.1 s."""
    times: list[float] = []
    while sum(times) < 0.1:
        signal.alarm(CAP)
        start = time.perf_counter()
        try:
            job(queue)
        except TimeoutError:
            return CAP
        except (rk.SizeLimitError, rk.ConvergenceError):
            return None
        finally:
            signal.alarm(0)
        times.append(time.perf_counter() - start)
    return min(times)


def _start(model: str, job: str, folder: str | None) -> subprocess.Popen[str]:
    """A process that times `job` with the package in `folder`, for each seed that it is sent."""
    line = [sys.executable, "-m", "benchmarks.cost_map", model, job]
    return subprocess.Popen(line, cwd=folder, stdin=PIPE, stdout=PIPE, text=True)


def _ask(worker: subprocess.Popen[str], seed: int) -> float | None:
    assert worker.stdin
    assert worker.stdout
    print(seed, file=worker.stdin, flush=True)
    seconds: float | None = json.loads(worker.stdout.readline())
    return seconds


def _rows(model: str, job: str, folders: dict[str, str | None]) -> Iterator[dict[str, Any]]:
    """The solvers take turns on each system, so that a slow spell of the machine hits all alike."""
    found: dict[str, list[float | None]] = {solver: [] for solver in folders}
    with ExitStack() as stack:
        workers = {
            solver: stack.enter_context(_start(model, job, folder))
            for solver, folder in folders.items()
        }
        for seed in range(SYSTEMS):
            for solver, worker in workers.items():
                found[solver].append(_ask(worker, seed))
    for solver, answers in found.items():
        times = [seconds for seconds in answers if seconds is not None]
        row = {"solver": solver, "refused": SYSTEMS - len(times), "status": "ok"}
        for name, share in (("median", 0.5), ("95th percentile", 0.95), ("longest", 1)):
            case = f"map: {job}, {model}, {name}"
            yield row | {"case": case, "seconds": np.quantile(times, share)}


def rows() -> Iterator[dict[str, Any]]:
    """Our figures for both jobs, and the release's for `solve`."""
    with release.released() as folder:
        for model in MODELS:
            yield from _rows(model, "solve", {"retrialkit": None, "release": folder})
            yield from _rows(model, "min_servers", {"retrialkit": None})


if __name__ == "__main__":
    model, job = sys.argv[1:]
    signal.signal(signal.SIGALRM, _stop)
    release.warm_up(model)
    for seed in sys.stdin:
        print(json.dumps(_seconds(JOBS[job], system(model, int(seed)))), flush=True)
