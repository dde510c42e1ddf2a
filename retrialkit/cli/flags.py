"""A queue's parameters as flags, drawn from the models' dataclasses."""

import textwrap
from argparse import Namespace
from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

from retrialkit.cli.common import Parser
from retrialkit.scenarios.aliases import ALIASES, times_for
from retrialkit.scenarios.catalogue import (
    MODELS,
    NAMES,
    OPTIONS,
    Model,
    closest_model,
    find_model,
)

MODEL_NAMES = ", ".join(model.name for model in MODELS)


def flags(names: Iterable[str]) -> str:
    """The flags of these parameters, as a list in a sentence."""
    return ", ".join("--" + name.replace("_", "-") for name in names)


def add_queue_flags(parser: Parser, default: str = "the one that the flags fit") -> None:
    """Add ``--model``, and each parameter under the first model that has it."""
    parser.add_argument("--model", help=f"{MODEL_NAMES}; by default {default}")
    added: set[str] = set()
    for model in MODELS:
        shared = [name for name in model.parameters if name in added]
        group = parser.add_argument_group(
            f"--model {model.name}",
            textwrap.fill(f"Takes {flags(shared)}, and:", 76, break_on_hyphens=False)
            if shared
            else None,
        )
        meanings = model.meanings()
        for field in fields(model.queue):
            if field.name not in added:
                default = (
                    f" Default: {field.default:g}." if isinstance(field.default, float) else ""
                )
                text = (
                    (meanings[field.name] + default)
                    .replace("%", "%%")
                    .replace("`", "")
                    .replace("*", "")
                )
                group.add_argument(flags([field.name]), metavar="X", help=text)
        added.update(model.parameters)
    group = parser.add_argument_group("times, and other ways to give a parameter")
    for name, alias in ALIASES.items():
        value = "TIME" if alias.kind == "time" else "X"
        group.add_argument(flags([name]), metavar=value, help=alias.meaning)


def add_method_flags(parser: Parser) -> None:
    """Add the arguments of ``solve``."""
    method = parser.add_argument_group("method", "By default: the fastest of known accuracy.")
    for flag, value, text in [
        ("--method", "NAME", "a method's name or its label in the papers, such as hm2"),
        ("--truncation", "Q", "the orbit level that closes the chain; 10,12 for two orbits"),
        ("--tolerance", "X", "the largest relative error in any measure (default: 1e-10)"),
        ("--degree", "N", "the degree of value extrapolation's polynomial"),
        ("--fixed-point-tolerance", "X", "the relative change at which an iteration stops"),
    ]:
        method.add_argument(flag, metavar=value, help=text)


def given_values(options: Namespace) -> dict[str, Any]:
    """The text of each parameter and option of ``solve`` that has a flag on the command line."""
    given = {name: getattr(options, name, None) for name in (*NAMES, *OPTIONS)}
    return {name: text for name, text in given.items() if text is not None}


def chosen_model(options: Namespace) -> Model:
    """The model that was named, or else the one that the flags fit."""
    if options.model is None:
        return closest_model(given_values(options))
    return find_model(options.model)


def check_flags(model: Model, given: Mapping[str, Any]) -> None:
    """Refuse another model's parameter, the lack of one of this model's, and one given twice."""
    if foreign := model.foreign(given):
        raise ValueError(
            f"The {model.name} model has no {flags(foreign)}. It takes {flags(model.parameters)}."
        )
    if missing := model.missing(given):
        needed = (" or ".join(flags([n]) for n in [name, *times_for(name)[:1]]) for name in missing)
        raise ValueError(f"The {model.name} model needs {', and '.join(needed)}.")
    for name, reason in model.idle(given).items():
        raise ValueError(f"{flags([name])} would not be used: {reason}. Leave it out.")
