"""Flags that several commands share."""

import argparse
import math
from pathlib import Path
from typing import Any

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
