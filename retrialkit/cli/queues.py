"""``retrialkit solve`` and ``retrialkit size``: questions about one queue."""

import json
import math
from argparse import Namespace
from collections.abc import Mapping
from typing import Any

from retrialkit.cli.common import Commands, Exit, say
from retrialkit.cli.flags import (
    add_method_flags,
    add_queue_flags,
    check_flags,
    chosen_model,
    given_values,
)
from retrialkit.planning import max_arrival_rate, min_servers
from retrialkit.planning.goals import goal_for
from retrialkit.scenarios import units
from retrialkit.scenarios.catalogue import Model
from retrialkit.scenarios.numbers import ends_in_percent
from retrialkit.scenarios.rows import Scenario, read_scenario, read_value, solve_scenario
from retrialkit.solutions import Solution
from retrialkit.solver import solve

_NUMBERS = """\
A number may be written 0.2, 20% or 1/180; a time 3min, 750ms or 0:03:00; a rate
900/h or 100/30min. Bare values share any one unit of time. Once one value has a
unit, bare times are seconds and bare rates are per second."""
_RATES = "--arrival-rate 800/h --service-time 3min --retry-delay 100s"


def add_commands(commands: Commands) -> None:
    """Add ``solve`` and ``size``."""
    solver = commands.add_parser(
        "solve",
        help="the steady state of one queue",
        usage="%(prog)s [--model MODEL] --PARAMETER X ... [options]",
        description=f"Compute the steady state of one queue.\n{_NUMBERS}",
        epilog=f"example:\n  retrialkit solve --servers 50 {_RATES}",
    )
    sizer = commands.add_parser(
        "size",
        help="the fewest servers, or the most traffic, that meet a target",
        usage="%(prog)s [--model MODEL] --PARAMETER X ... [--measure NAME] [--target X] [options]",
        description="Find the fewest servers, or the highest arrival rate, that meet a target.\n"
        f"The flag of the quantity to find is not needed.\n{_NUMBERS}",
        epilog=f"example:\n  retrialkit size {_RATES} --target 1%",
    )
    sizer.add_argument(
        "--find",
        choices=["servers", "arrival-rate"],
        type=lambda text: text.lower().replace("_", "-"),
        default="servers",
        help="what to find (default: servers)",
    )
    sizer.add_argument(
        "--measure",
        metavar="NAME",
        help="a measure that solve prints (default: blocking_probability, or with two orbits "
        "new_blocking_probability)",
    )
    sizer.add_argument(
        "--target",
        metavar="X",
        default="0.01",
        help="the most that the measure may be; for immediate_service_probability, the least "
        "(default: 1%%)",
    )
    for parser, run in [(solver, _solve), (sizer, _size)]:
        parser.add_argument("--json", action="store_true", help="print JSON, with every digit")
        add_queue_flags(parser)
        parser.set_defaults(run=run)
    add_method_flags(solver)


def _print_json(solution: Solution, first: Mapping[str, Any]) -> None:
    report = {
        name: getattr(solution, name) for name in ("load", "method", "truncation", "error_estimate")
    }
    measures = {name: x if math.isfinite(x) else None for name, x in solution.measures.items()}
    print(json.dumps({**first, **measures, **report}, indent=2))


def _about_units(scenario: Scenario) -> list[str]:
    return ["Times are in seconds, and rates are per second."] * scenario.has_units


def _solve(options: Namespace) -> Exit:
    model, given = chosen_model(options), given_values(options)
    check_flags(model, given)
    scenario = read_scenario(model, given)
    solution, doubts = solve_scenario(scenario)
    for doubt in doubts:
        say(f"warning: {doubt}")
    if options.json:
        _print_json(solution, {})
    else:
        print(solution, *_about_units(scenario), sep="\n")
    return Exit.DONE


def _target(text: str, measure: str) -> float:
    """A bare 1 or 5 for a probability was almost surely meant as a percentage."""
    try:
        target = units.read(text, "time" if measure.endswith("_time") else "number").value
    except ValueError as error:
        raise ValueError(f"target: {error}") from None
    if measure.endswith("probability") and not ends_in_percent(text):
        if 1 <= target <= 100:
            raise ValueError(
                f"--target {target:g} would mean {100 * target:g}%. For {target:g}%, write "
                f"--target {target:g}% or --target {target / 100:g}."
            )
        if 0.2 <= target < 1 and measure != "immediate_service_probability":
            say(f"warning: --target {target:g} means {100 * target:g}%, and not {target:g}%.")
    return target


def _with_unknown(model: Model, given: dict[str, Any], find: str) -> dict[str, Any]:
    """The flags, with a stand-in for the quantity to find if it has none."""
    covered, demand = model.covered(given), model.queue.demand_parameters
    if find == "servers" and "servers" not in covered:
        if "threshold" in given and "threshold" in model.parameters:
            raise ValueError(
                "With --threshold, give --servers too: their difference is the number of guard "
                "channels, which is kept. Or give --guard-channels."
            )
        if "load" in given:
            raise ValueError("--load is per server, so give --servers too, or the arrival rate.")
        guards = read_value("guard_channels", given.get("guard_channels", 0)).value
        return given | {"servers": max(math.ceil(guards), 0) + 1}
    if find != "servers" and len(demand) == 1 and demand[0] not in covered:  # two give their mix
        return given | {demand[0]: 0}
    return given


def _size(options: Namespace) -> Exit:
    model = chosen_model(options)
    given = _with_unknown(model, given_values(options), options.find)
    check_flags(model, given)
    scenario = read_scenario(model, given)
    queue = scenario.queue
    measure = (options.measure or queue.default_measure).lower().replace("-", "_").replace(" ", "_")
    target = _target(options.target, measure)
    goal = goal_for(queue, measure, target)
    if options.find == "servers":
        title, found = "Fewest servers", queue.for_servers(min_servers(queue, measure, target))
    else:
        title, found = (
            "Highest arrival rate",
            queue.for_demand(max_arrival_rate(queue, measure, target)),
        )
    solution = solve(queue.replace(**found))
    if options.find == "servers" and (doubt := scenario.doubt(solution.queue)):
        say(f"warning: {doubt}")
    if options.json:
        _print_json(solution, {**found, "measure": goal.measure, "target": target})
    else:
        lines = (
            f"  {name}  {value:.8g}"
            + f"  ({3600 * value:.6g}/h)" * (scenario.has_units and name.endswith("_rate"))
            for name, value in found.items()
        )
        print(
            f"{title} with {goal.wording}", *lines, "", solution, *_about_units(scenario), sep="\n"
        )
    return Exit.DONE
