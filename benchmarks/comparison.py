"""Run every solver on every case, under a cap on time and memory, and compare the answers."""

import json
import subprocess
import sys
from bisect import bisect_left
from collections.abc import Iterator
from typing import Any

import retrialkit as rk
from benchmarks.cases import CASES, Case
from benchmarks.solvers import MEMORY_CAP
from retrialkit.core.methods import relative_errors
from retrialkit.core.one_orbit import automatic, methods, recursion
from retrialkit.core.registry import family_of
from retrialkit.core.studies import error_curve

TIME_CAP = 60  # seconds
TOLERANCE = 1e-10
AGREEMENT = 1e-8  # leaves room for the peers' rounding

Row = dict[str, Any]


def smallest_truncation(queue: Any) -> Any:
    """The lowest level at which plain truncation meets the tolerance; for two orbits, DT's pair."""
    if len(queue.streams) == 2:
        # Not at the top: the release, which lacks it, loads this module too.
        from retrialkit.core.two_orbits.truncating import by_truncation

        return by_truncation(queue, TOLERANCE).truncation

    def is_enough(level: int) -> bool:
        return bool(error_curve(queue, "wil", [level]).max().max() <= TOLERANCE)

    return bisect_left(range(2 * rk.solve(queue).truncation + 20), True, key=is_enough)


def run_alone(
    module: str, name: str, solver: str, told: Any, cap: float = TIME_CAP, folder: str | None = None
) -> Row:
    """Time a solver on a case, in a process of its own that runs `module` in `folder`."""
    command = [sys.executable, "-m", module, name, solver, json.dumps(told)]
    try:
        done = subprocess.run(command, capture_output=True, timeout=cap, cwd=folder)
        output, fault = done.stdout, (done.stderr.decode().strip().splitlines() or ["crashed"])[-1]
    except subprocess.TimeoutExpired as late:
        output, fault = late.stdout or b"", f"over {cap} s"
    results = [line for line in output.decode().splitlines() if line.startswith('{"seconds"')]
    if results:
        return json.loads(results[-1]) | {"status": "ok"}
    if "memory" in fault.lower() or "malloc" in fault.lower():
        fault = f"over {MEMORY_CAP // 2**30} GiB"
    return {"status": f"failed: {fault[:80]}"}


def _our_row(name: str, case: Case) -> Row:
    row = run_alone("benchmarks.solvers", name, "retrialkit", case.truncation)
    if row["status"] != "ok":
        raise RuntimeError(f"retrialkit {row['status']} on {name}")
    solution = rk.solve(case.queue, truncation=case.truncation)
    row |= {"truncation": solution.truncation, "error_estimate": solution.error_estimate}
    if family_of(case.queue) is methods.FAMILY:
        result, _, _ = automatic.choose_and_sweep(recursion.rates_of(case.queue), TOLERANCE)
        row["states"] = int(result.states)
    return row


def compare() -> Iterator[Row]:
    """One row for each case and solver. A peer past a cap is spared the larger sizes."""
    beaten: set[str] = set()
    for name, case in CASES.items():
        about = {"case": name, "servers": case.queue.servers}
        ours = _our_row(name, case)
        exact = ours.pop("measures")
        yield about | {"solver": "retrialkit"} | ours

        is_series = name.endswith(" load=1")
        peers = [peer for peer in case.peers if not (is_series and peer in beaten)]
        truncation = case.truncation or (smallest_truncation(case.queue) if peers else None)
        for peer in peers:
            row = run_alone("benchmarks.solvers", name, peer, truncation)
            if measures := row.pop("measures", None):
                errors = relative_errors(measures, exact).values()
                row["difference"] = max(errors)
                if not all(error <= AGREEMENT for error in errors):
                    row["status"] = "failed: another answer"
            if is_series and row["status"].startswith("failed: over"):
                beaten.add(peer)
            yield about | {"solver": peer, "truncation": truncation} | row
