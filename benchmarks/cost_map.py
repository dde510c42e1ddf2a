"""What `solve` and `min_servers` cost on a hundred `systems` of each model.

``python -m benchmarks.cost_map MODEL JOB`` prints each system's seconds; null if it is refused.
"""

import json
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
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


def _rows(model: str, job: str, solver: str, folder: str | None) -> Iterator[dict[str, Any]]:
    line = [sys.executable, "-m", "benchmarks.cost_map", model, job]
    found = json.loads(subprocess.run(line, cwd=folder, capture_output=True, check=True).stdout)
    times = [seconds for seconds in found if seconds is not None]
    row = {"solver": solver, "refused": len(found) - len(times), "status": "ok"}
    for name, share in (("median", 0.5), ("95th percentile", 0.95), ("longest", 1)):
        yield row | {"case": f"map: {job}, {model}, {name}", "seconds": np.quantile(times, share)}


def rows() -> Iterator[dict[str, Any]]:
    """Our figures for both jobs, and the release's for `solve`."""
    with release.released() as folder:
        for model in MODELS:
            yield from _rows(model, "solve", "retrialkit", None)
            yield from _rows(model, "solve", "release", folder)
            yield from _rows(model, "min_servers", "retrialkit", None)


if __name__ == "__main__":
    signal.signal(signal.SIGALRM, _stop)
    release.warm_up(sys.argv[1])
    queues = (system(sys.argv[1], seed) for seed in range(SYSTEMS))
    print(json.dumps([_seconds(JOBS[sys.argv[2]], queue) for queue in queues]))
