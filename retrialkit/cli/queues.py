"""``retrialkit solve`` and ``retrialkit size``: questions about one queue."""

import json
import math
from argparse import Namespace
from collections.abc import Mapping
from typing import Any

from retrialkit.cli.common import Commands, Exit, say
from retrialkit.cli.flags import add_queue_flags, check_flags, chosen_model, given_values
from retrialkit.models import Queue
from retrialkit.planning import max_arrival_rate, min_servers
from retrialkit.planning.goals import goal_for
from retrialkit.scenarios.rows import read_values, solve_values
from retrialkit.solutions import Solution
from retrialkit.solver import solve

_NUMBERS = "Rates share any one time unit. A number may be written 0.2, 20% or 1/180."
_RATES = "--arrival-rate 0.22 --service-rate 1/180 --retrial-rate 0.01"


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
        "(default: 0.01)",
    )
    for parser, run in [(solver, _solve), (sizer, _size)]:
        parser.add_argument("--json", action="store_true", help="print JSON, with every digit")
        add_queue_flags(parser)
        parser.set_defaults(run=run)
    method = solver.add_argument_group("method", "By default: the fastest of known accuracy.")
    for flag, value, text in [
        ("--method", "NAME", "a method's name or its label in the papers, such as hm2"),
        ("--truncation", "Q", "the orbit level that closes the chain; 10,12 for two orbits"),
        ("--tolerance", "X", "the largest relative error in any measure (default: 1e-10)"),
        ("--degree", "N", "the degree of value extrapolation's polynomial"),
        ("--fixed-point-tolerance", "X", "the relative change at which an iteration stops"),
    ]:
        method.add_argument(flag, metavar=value, help=text)


def _print_json(solution: Solution, first: Mapping[str, Any]) -> None:
    report = {name: getattr(solution, name) for name in ("method", "truncation", "error_estimate")}
    measures = {name: x if math.isfinite(x) else None for name, x in solution.measures.items()}
    print(json.dumps({**first, **measures, **report}, indent=2))


def _solve(options: Namespace) -> Exit:
    model, given = chosen_model(options), given_values(options)
    check_flags(model, given)
    solution, warning = solve_values(model, read_values(model, given))
    if warning:
        say(f"warning: {warning}")
    if options.json:
        _print_json(solution, {})
    else:
        print(solution)
    return Exit.DONE


def _fewest_servers(queue: Queue, measure: str | None, target: float) -> dict[str, float]:
    return queue.for_servers(min_servers(queue, measure, target))


def _highest_rate(queue: Queue, measure: str | None, target: float) -> dict[str, float]:
    return queue.for_demand(max_arrival_rate(queue, measure, target))


def _size(options: Namespace) -> Exit:
    model, given = chosen_model(options), given_values(options)
    if options.find == "servers":
        if "threshold" in given and "threshold" in model.parameters and "servers" not in given:
            raise ValueError(
                "With --threshold, give --servers too: their difference is the number of guard "
                "channels, which is kept."
            )
        given.setdefault("servers", 1)
        title, find = "Fewest servers", _fewest_servers
    else:
        if len(demand := model.queue.demand_parameters) == 1:  # several are needed, for their mix
            given.setdefault(demand[0], 0)
        title, find = "Highest arrival rate", _highest_rate
    check_flags(model, given)
    values = read_values(model, given | {"target": options.target})
    target = values.pop("target")
    queue = model.queue(**values)
    measure = options.measure and options.measure.lower().replace("-", "_").replace(" ", "_")
    goal = goal_for(queue, measure, target)
    found = find(queue, measure, target)
    solution = solve(queue.replace(**found))
    if options.json:
        _print_json(solution, {**found, "measure": goal.measure, "target": target})
    else:
        lines = (f"  {name}  {value:.8g}" for name, value in found.items())
        print(f"{title} with {goal.wording}", *lines, "", solution, sep="\n")
    return Exit.DONE
