"""Read the stored benchmark run, and hold it against the project's speed targets."""

import re
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from .printed import data_folder

OURS = "retrialkit"


def results_path() -> Path:
    """The file that ``make bench`` writes."""
    return data_folder() / "benchmarks.csv"


def read_results(path: str = "") -> pd.DataFrame:
    """One row for each case and solver, with `ratio`: its time over ours, where it succeeded."""
    results = pd.read_csv(path or results_path()).set_index(["case", "solver"])
    ours = results["seconds"].xs(OURS, level="solver")
    ratio = results["seconds"].div(ours, level="case")
    return results.assign(ratio=ratio.where(results["status"] == "ok"))


def readable(case: str) -> str:
    """A case's name in the book's symbols."""
    case = re.sub(r"\d{4,}", lambda digits: f"{int(digits[0]):,}", case)
    return (
        re.sub(r" (?=\S+=)", ", ", case)
        .replace("load", "ρ")
        .replace("theta", "θ")
        .replace("=", " = ")
    )


def cost_map(results: pd.DataFrame) -> pd.DataFrame:
    """Our times on the random systems and how many were refused, by job and model."""
    rows: dict[str, dict[str, float]] = {}
    for case, row in results.xs(OURS, level="solver").iterrows():
        if str(case).startswith("map: "):
            system, figure = str(case).removeprefix("map: ").rsplit(", ", 1)
            rows.setdefault(system, {"Refused": row["refused"]})
            rows[system][f"{figure.capitalize()} (ms)"] = 1e3 * row["seconds"]
    in_order = sorted(rows, key=lambda system: not system.startswith("solve"))
    return pd.DataFrame(rows).T.loc[in_order]


def targets(results: pd.DataFrame) -> pd.DataFrame:
    """Each target, the figure reached, and whether it is met."""
    ours = results.xs(OURS, level="solver")
    seconds, ratio = ours["seconds"], results["ratio"]
    is_line = results.index.get_level_values("solver").str.startswith("LINE")

    def growth(larger: str, smaller: str) -> float:
        return float(seconds[larger] / seconds[smaller])

    lower_bounds = [
        (
            "C = 200, ρ = 0.95: times faster than sparse LU",
            30,
            ratio["C=200 load=0.95", "sparse LU"],
        ),
        (
            "C = 50, ρ = 1.2, θ = 0.001: times faster than sparse LU",
            100,
            ratio["C=50 load=1.2 theta=0.001", "sparse LU"],
        ),
        (
            "C = 1,000, ρ = 0.95: times faster than sparse LU",
            500,
            ratio["C=1000 load=0.95", "sparse LU"],
        ),
        (
            "Two orbits, C = 50, Q = (40, 40): times faster than sparse LU",
            20,
            ratio["two orbits", "sparse LU"],
        ),
        (
            "Worst case with C ≥ 50 that LINE solves: times faster than LINE",
            100,
            ratio[is_line & (results["servers"] >= 50)].min(),
        ),
        (
            "The least Q: times faster than solving at each Q",
            200,
            ratio["least Q", "each Q afresh"],
        ),
        (
            "Long orbits, the worst case: times faster than the release",
            50,
            ratio.xs("release", level="solver").filter(regex="release: (cell|room)").min(),
        ),
        *(
            (
                f"A random {model}, 95th percentile: times faster than the release",
                10,
                ratio[f"map: solve, {model}, 95th percentile", "release"],
            )
            for model in ("cell", "room")
        ),
        ("Simulation: times faster than Ciw", 100, ratio["simulation", "Ciw"]),
        ("A storm: times faster than SimPy", 100, ratio["storm", "SimPy"]),
        ("A day's plan: times faster than one pass", 3, ratio["staff, a day", "expm_multiply"]),
        (
            "A day with 1,000 agents: times faster than uniformization",
            30,
            ratio["staff, a large day", "uniformization"],
        ),
        (
            "A month with 100 agents: times faster than uniformization",
            4,
            ratio["staff, a month", "uniformization"],
        ),
        (
            "A storm's verdict: times faster than 100 full runs",
            10,
            ratio["verdict", "100 full runs"],
        ),
        (
            "Many solves at C = 1,000: speed on two threads over one",
            1.7,
            growth("threads=1 C=1000", "threads=2 C=1000"),
        ),
    ]
    upper_bounds = [
        (
            "ρ = 1: time at C = 100,000 over time at C = 1,000",
            150,
            growth("C=100000 load=1", "C=1000 load=1"),
        ),
        (
            "The least Q: time with ten times the levels",
            15,
            growth("least Q, ten times the levels", "least Q"),
        ),
        (
            "A random system, the worst median: time over that of the release",
            1.2,
            1 / ratio.xs("release", level="solver").filter(like=", median").min(),
        ),
        ("A proof: time over that of one LU", 3, 1 / ratio.xs("one LU", level="solver").min()),
        ("C = 50: time at ρ = 100 over time at ρ = 10", 5, growth("C=50 load=100", "C=50 load=10")),
        (
            "Batches: time at C = 100,000 over time at C = 10,000",
            15,
            growth("batches C=100000", "batches C=10000"),
        ),
        (
            "Finite source: time at C = 100,000 over time at C = 10,000",
            15,
            growth("finite source C=100000", "finite source C=10000"),
        ),
        (
            "Stable chains: time over that with no search off the axes",
            1.2,
            1 / ratio.xs("axes only", level="solver").min(),
        ),
        ("A year's log: time over that of pandas", 5, 1 / ratio["fit, a year", "pandas"]),
        ("A year's log: time over that of a month's", 15, growth("fit, a year", "fit, a month")),
        ("A year's log: megabytes", 2000, ours["peak_mb"]["fit, a year"]),
        (
            "A day: time with 1,000 agents over time with 100",
            10,
            growth("staff, a large day", "staff, a day"),
        ),
        (
            "The first staff: time over that of the second",
            2,
            growth("staff, first run", "staff, second run"),
        ),
        ("A storm's verdict: megabytes", 400, ours["peak_mb"]["verdict"]),
        (
            "A storm's verdict: time at ten times the size",
            10,
            growth("verdict, ten times the size", "verdict"),
        ),
        (
            "Its remedies: time over that of 100 full runs",
            1,
            growth("verdict and remedies", "verdict") / ratio["verdict", "100 full runs"],
        ),
        ("The largest plan: megabytes", 500, ours["peak_mb"].filter(like="staff, ").max()),
        (
            "C = 1,000,000, ρ = 1, to 10⁻¹⁰: megabytes for the whole process",
            500,
            ours["peak_mb"]["C=1000000 load=1"],
        ),
    ]
    rows = [(what, f"≥ {bound}", value, value >= bound) for what, bound, value in lower_bounds]
    rows += [(what, f"≤ {bound}", value, value <= bound) for what, bound, value in upper_bounds]
    return pd.DataFrame(rows, columns=["Case", "Target", "Reached", "Met"])


def measurements(results: pd.DataFrame, cases: Iterable[str]) -> pd.DataFrame:
    """What was measured for these cases, as numbers: a row for each case and solver."""
    is_wanted = results.index.get_level_values("case").isin(list(cases))
    return results.loc[is_wanted, ["seconds", "ratio", "peak_mb", "states", "status"]]
