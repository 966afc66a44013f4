"""The parser, with the commands that take files of pollen."""

from importlib.metadata import version
from pathlib import Path
from typing import Any

from pollenclim.cli.flags import (
    Parser,
    add_out,
    add_reference,
    add_running,
    add_site_limits,
    command,
    number,
)
from pollenclim.cli.result_flags import add_result_commands
from pollenclim.data.columns import ROLES
from pollenclim.data.reading import AGE_UNITS, FORMS

_VARIANTS = ("spatiotemporal", "spatially-independent", "independent")
_MODEL = (
    "standard (the default), blend, consensus, robust, smooth, local, paper, bummer, or a TOML file"
)


def _reading(parser: Parser) -> Any:
    group = parser.add_argument_group("reading", "Name a workbook's sheet as FILE#SHEET.")
    add = group.add_argument
    add(
        "--count-size",
        metavar="N",
        type=number,
        default=300.0,
        help="grains behind percentages (300)",
    )
    add(
        "--ignore",
        metavar="COLUMN",
        action="append",
        default=[],
        help="a column to leave out; repeatable",
    )
    add(
        "--role",
        metavar="[FILE:]COLUMN=ROLE",
        action="append",
        default=[],
        help=f"say what a column, or #N for the Nth, is: {', '.join(ROLES)}; repeatable",
    )
    add(
        "--layout",
        metavar="[FILE:]WHAT=VALUE",
        action="append",
        default=[],
        help=f"say how a table is laid out: {FORMS}; repeatable",
    )
    add("--reading", metavar="FILE", help="read each table as this file says")
    add("--ages", metavar="FILE", help="a single core's age model, or its depths and ages")
    add(
        "--age-unit",
        choices=AGE_UNITS,
        help="for ages whose header has no unit",
    )
    add("--chronology", metavar="NAME", help="which one to use, where a file has several")
    add("--allow-radiocarbon", action="store_true", help="accept uncalibrated ages")
    return group


def _inputs(parser: Parser, records: bool = False) -> None:
    """Add the input flags, and say whether the command takes records and forcings."""
    parser.add_argument(
        "--modern", metavar="FILE", help="the training set; without it, one is chosen by place"
    )
    parser.add_argument(
        "--cores",
        metavar="FILE",
        help="a table of cores, one core's file, or neotoma:ID",
    )
    parser.add_argument(
        "--core", metavar="NAME", action="append", default=[], help="use only this core; repeatable"
    )
    if records:
        parser.add_argument(
            "--records",
            metavar="FILE",
            action="append",
            default=[],
            help="a table of records of other proxies, or one LiPD or NOAA file; repeatable",
        )
        parser.add_argument(
            "--forcing",
            metavar="FILE",
            action="append",
            default=[],
            help="a table of ages and of series that climate may follow, such as insolation",
        )
    add = _reading(parser).add_argument
    add(
        "--variable",
        metavar="NAME",
        action="append",
        help="what to reconstruct (temperature); repeatable",
    )
    add("--unit", action="append", help="its unit, for figures")
    add("--climate", metavar="FILE", help="a second table that holds it, by site")
    add("--taxa", metavar="FILE", help="your table of names: source_name, harmonised_name")
    add("--place", nargs=2, metavar=("LAT", "LON"), help="a single core's coordinates")
    add(
        "--today",
        metavar="VALUE",
        type=number,
        action="append",
        help="a single core's modern value, of each variable",
    )
    add(
        "--elevation", metavar="METRES", type=number, help="a single core's, to estimate that value"
    )
    add_site_limits(parser)


def _model(parser: Parser) -> None:
    add = parser.add_argument_group("model").add_argument
    add("--calibration", metavar="FILE", help="saved responses, in place of --modern")
    add("--model", metavar="M", help=_MODEL)
    add("--variant", choices=_VARIANTS, metavar="V", help=", ".join(_VARIANTS))
    add("--step", metavar="YEARS", type=number, help="report on a regular grid of ages")
    add("--heavy-tails", action="store_true", help="allow abrupt change")
    add("--fixed-ages", action="store_true", help="ignore the cores' age uncertainty")


def _sampling(parser: Parser, chains: int = 4, samplers: tuple[str, ...] = ()) -> Any:
    group = add_running(parser)
    if samplers:
        group.add_argument("--sampler", choices=samplers, default="compound")
        group.add_argument(
            "--target-accept", metavar="P", type=number, help="that NUTS aims for, where it is used"
        )
    group.add_argument("--chains", metavar="N", type=int, default=chains, help=f"({chains})")
    group.add_argument("--tune", metavar="N", type=int, help="iterations to discard in each chain")
    group.add_argument("--draws", metavar="N", type=int, help="draws to keep from each chain")
    group.add_argument("--seed", metavar="N", type=int, default=1, help="(1)")
    return group


def _running_commands(commands: Any) -> None:
    parser = command(
        commands, "reconstruct", "running.reconstruct", "Reconstruct past climate from cores."
    )
    _inputs(parser, records=True)
    add_out(parser)
    add_reference(parser)
    _model(parser)
    group = _sampling(parser, samplers=("compound", "nuts", "paper"))
    group.add_argument(
        "--start",
        metavar="FILE",
        help="a table of core, age and temperature: start the paper's model in the nearest mode",
    )
    group.add_argument("--resume", action="store_true", help="carry on an interrupted run")
    group.add_argument(
        "--predictive",
        metavar="N",
        type=int,
        default=0,
        help="also store N prior and posterior predictive draws",
    )

    parser = command(
        commands, "demo", "running.demo", "Reconstruct simulated data, beside the truth."
    )
    add_out(parser, default=Path("pollenclim-demo"))
    _sampling(parser)

    parser = command(
        commands, "calibrate", "running.calibrate", "Learn the responses, to use on any cores."
    )
    _inputs(parser)
    add_out(parser, "FILE")
    parser.add_argument(
        "--model",
        metavar="M",
        default="standard",
        help="standard, blend, consensus, robust, smooth, local, or a TOML file",
    )
    _sampling(parser, samplers=("compound", "nuts"))

    parser = command(commands, "validate", "running.validate", "Score the methods on known values.")
    _inputs(parser)
    add_out(parser)
    add = parser.add_argument
    add(
        "--scheme",
        choices=("kfold", "loo", "block", "h-block", "extremes", "core-tops", "histories", "cores"),
        default="kfold",
    )
    add("--test", metavar="FILE", help="a second table of sites to predict, in place of a scheme")
    add(
        "--model",
        metavar="M",
        action="append",
        help="score this, and not standard, consensus, robust and paper; repeatable",
    )
    add("--folds", metavar="N", type=int, default=10, help="for kfold (10)")
    add("--blocks", metavar="N", type=int, default=20, help="for block (20)")
    add("--distance", metavar="KM", type=number, default=50.0, help="left out around a block (50)")
    add("--top-age", metavar="BP", type=number, default=150.0, help="the oldest core top (150)")
    _sampling(parser, chains=2)


def _file_commands(commands: Any) -> None:
    parser = command(commands, "check", "check.check", "Say what would be read, without sampling.")
    _inputs(parser, records=True)
    _model(parser)
    parser.add_argument(
        "--write-taxa", metavar="FILE", type=Path, help="write the names' matches, to edit"
    )
    parser.add_argument(
        "--write-reading", metavar="FILE", type=Path, help="write how each table was read, to edit"
    )
    parser.add_argument(
        "--details",
        metavar="FILE",
        type=Path,
        help="write every line that is left out for many cores",
    )

    summary = "WA, WA-PLS and modern analogues alone, in seconds."
    parser = command(commands, "classical", "classical.classical", summary)
    _inputs(parser)
    parser.add_argument("--seed", metavar="N", type=int, default=1, help="of the bootstrap (1)")
    add_out(parser, default=None)

    parser = command(commands, "convert", "files.convert", "Print any core's file as a tidy CSV.")
    parser.add_argument("file")
    _reading(parser).add_argument("--sheet", metavar="NAME", help="the workbook's sheet")

    summary = "Download real data."
    sources = commands.add_parser("fetch", help=summary, description=summary)
    source = sources.add_subparsers(required=True, metavar="SOURCE")
    add_out(command(source, "example", "files.fetch_example", "173 training lakes and four cores."))
    parser = command(source, "neotoma", "files.fetch_neotoma", "Cores, by Neotoma dataset number.")
    parser.add_argument("datasets", metavar="ID", type=int, nargs="+")
    add_out(parser, default=Path("neotoma"))
    for one in source.choices.values():
        one.add_argument(
            "--refresh", action="store_true", help="ask Neotoma again, and not the cache"
        )
    parser = command(
        source, "modern", "files.fetch_modern", "A training set for a place, from public data."
    )
    parser.add_argument("--place", nargs=2, metavar=("LAT", "LON"))
    parser.add_argument("--cores", metavar="FILE", help="cores whose places and names to suit")
    parser.add_argument(
        "--variable", metavar="NAME", action="append", help="a column to give; repeatable"
    )
    parser.add_argument("--model", metavar="M", help="a preset or file, for its table [sites]")
    add_site_limits(parser)
    _reading(parser)
    add_out(parser)

    parser = command(commands, "model", "files.model", "Print every setting of a model, to edit.")
    parser.add_argument("model", nargs="?", default="standard", help=_MODEL)

    parser = command(
        commands, "elicit", "files.elicit", "Print a prior for κ, from an annual series."
    )
    add = parser.add_argument
    add("series", help="a table with the columns year and temperature")
    add("--cores", metavar="FILE", required=True, help="the cores whose ages make the chronology")
    add(
        "--core", metavar="NAME", action="append", default=[], help="use only this core; repeatable"
    )
    add("--variable", metavar="NAME", help="the series' column (temperature)")
    add(
        "--variance",
        metavar="RHO",
        type=number,
        default=1.0,
        help="ν₁ + ν₃, or 1 with no spatial model",
    )
    add("--window", metavar="YEARS", type=int, default=30, help="of the running mean (30)")
    add("--shape", type=number, default=2.0, help="of the Gamma prior (2)")
    _reading(parser)


def _page_command(commands: Any) -> None:
    parser = command(commands, "app", "app.app", "Open a page that does it all in your browser.")
    add = parser.add_argument
    add("--no-browser", action="store_true", help="only print the page's address")
    add(
        "--folder",
        metavar="DIR",
        type=Path,
        default=Path("pollenclim-app"),
        help="where uploads and runs are kept (pollenclim-app)",
    )
    add("--port", metavar="N", type=int, default=0, help="on 127.0.0.1 (any that is free)")


def build_parser() -> Parser:
    parser = Parser(
        prog="pollenclim", description="Past climate, with honest uncertainty, from fossil pollen."
    )
    parser.add_argument(
        "--version", action="version", version=f"pollenclim {version('pollenclim')}"
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    _page_command(commands)
    _running_commands(commands)
    _file_commands(commands)
    add_result_commands(commands)
    return parser
