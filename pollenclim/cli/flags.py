"""Flags that several commands share."""

import argparse
import math
from pathlib import Path
from typing import Any

from pollenclim.data.names import GROUPS

Parser = argparse.ArgumentParser


def number(text: str) -> float:
    if not math.isfinite(value := float(text)):
        raise ValueError(text)
    return value


def command(commands: Any, name: str, action: str, summary: str) -> Parser:
    parser = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
    parser.set_defaults(action=action)
    return parser


def add_out(parser: Parser, what: str = "DIR", **settings: Any) -> None:
    settings = settings or {"required": True}
    parser.add_argument("--out", metavar=what, type=Path, help="where to write", **settings)
    parser.add_argument("--force", action="store_true", help="replace an earlier result there")


def add_reference(parser: Parser) -> None:
    parser.add_argument(
        "--reference",
        nargs=2,
        type=number,
        metavar="AGE",
        help="show change from this period, in years BP (each core's youngest 1000 years)",
    )


def add_by(parser: Any, **settings: Any) -> None:
    words = "what curves and periods go by: age in years BP, or depth in cm"
    parser.add_argument("--by", choices=("age", "depth"), help=words, **settings)


def add_running(parser: Parser) -> Any:
    group = parser.add_argument_group("running")
    group.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        default="processes",
        help="processes (the default), serial, or a Dask address",
    )
    group.add_argument("--quiet", action="store_true", help="no progress bar and no notes")
    return group


def add_site_limits(parser: Parser) -> None:
    """Each flag is kept under "sites_" and its name in a model file's table `[sites]`."""
    group = parser.add_argument_group("limits on the training sites")

    def add(flag: str, setting: str, words: str, **settings: Any) -> None:
        group.add_argument(flag, dest=f"sites_{setting}", help=words, **settings)

    kinds = ("lake", "peat", "moss", "soil", "trap", "other")
    pair, several = {"nargs": 2, "metavar": ("LOW", "HIGH")}, {"nargs": "+", "action": "extend"}
    add("--sites-box", "box", "south, north, west and east", nargs=4, metavar="EDGE", type=number)
    add("--sites-radius", "radius", "from the nearest core", metavar="KM", type=number)
    add(
        "--sites-climate",
        "climate",
        "a variable's range; repeatable",
        nargs=3,
        metavar=("NAME", "LOW", "HIGH"),
        action="append",
    )
    add("--sites-elevation", "elevation", "in metres", type=number, **pair)
    add("--sites-kind", "kinds", ", ".join(kinds), choices=kinds, metavar="KIND", **several)
    add("--sites-source", "sources", "such as EMPDv2 or Whitmore", metavar="NAME", **several)
    add(
        "--sites-flora",
        "flora",
        "seek similar sites in the core's realm, or in any",
        choices=("realm", "any"),
    )
    add(
        "--pollen-sum",
        "pollen_sum",
        f"its groups: {', '.join(GROUPS)}",
        choices=GROUPS,
        metavar="GROUP",
        **several,
    )


def site_limits(flags: argparse.Namespace) -> dict[str, Any]:
    given = {name: value for name, value in vars(flags).items() if value is not None}
    return {
        name.removeprefix("sites_"): v for name, v in given.items() if name.startswith("sites_")
    }
