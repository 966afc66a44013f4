"""Every command and flag."""

import argparse
import math
from importlib.metadata import version
from pathlib import Path
from typing import Any

Parser = argparse.ArgumentParser
_VARIANTS = ("spatiotemporal", "spatially-independent", "independent")
_MODEL = "consensus (the default), robust, smooth, local, paper, bummer, or a TOML file"


def number(text: str) -> float:
    if not math.isfinite(value := float(text)):
        raise ValueError(text)
    return value


def _command(commands: Any, name: str, action: str, summary: str) -> Parser:
    parser = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
    parser.set_defaults(action=action)
    return parser


def _out(parser: Parser, what: str = "DIR", **settings: Any) -> None:
    settings = settings or {"required": True}
    parser.add_argument("--out", metavar=what, type=Path, help="where to write", **settings)
    parser.add_argument("--force", action="store_true", help="replace an earlier result there")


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
        "--age-unit",
        choices=("BP", "ka", "Ma", "CE", "BCE", "b2k"),
        help="for ages whose header has no unit",
    )
    add("--chronology", metavar="NAME", help="which one to use, where a file has several")
    add("--allow-radiocarbon", action="store_true", help="accept uncalibrated ages")
    return group


def _inputs(parser: Parser, modern: bool, cores: bool) -> None:
    """Add the input flags. The two arguments say which files are required."""
    parser.add_argument("--modern", metavar="FILE", required=modern, help="the training set")
    parser.add_argument(
        "--cores", metavar="FILE", required=cores, help="a table of cores, or one core's file"
    )
    parser.add_argument(
        "--core", metavar="NAME", action="append", default=[], help="use only this core; repeatable"
    )
    add = _reading(parser).add_argument
    add("--variable", metavar="NAME", help="the column to reconstruct (temperature)")
    add("--unit", help="its unit, for figures")
    add("--climate", metavar="FILE", help="a second table that holds it, by site")
    add("--taxa", metavar="FILE", help="your table of names: source_name, harmonised_name")
    add("--place", nargs=2, metavar=("LAT", "LON"), help="a single core's coordinates")
    add("--today", metavar="VALUE", type=number, help="a single core's modern value")


def _model(parser: Parser) -> None:
    add = parser.add_argument_group("model").add_argument
    add("--calibration", metavar="FILE", help="saved responses, in place of --modern")
    add("--model", metavar="M", help=_MODEL)
    add("--variant", choices=_VARIANTS, metavar="V", help=", ".join(_VARIANTS))
    add("--step", metavar="YEARS", type=number, help="report on a regular grid of ages")
    add("--heavy-tails", action="store_true", help="allow abrupt change")
    add("--fixed-ages", action="store_true", help="ignore the cores' age uncertainty")


def _running(parser: Parser) -> Any:
    group = parser.add_argument_group("running")
    group.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        default="processes",
        help="processes (the default), serial, or a Dask address",
    )
    group.add_argument("--quiet", action="store_true", help="no progress bar and no notes")
    return group


def _sampling(parser: Parser, chains: int = 4, samplers: tuple[str, ...] = ()) -> Any:
    group = _running(parser)
    if samplers:
        group.add_argument("--sampler", choices=samplers, default="compound")
    group.add_argument("--chains", metavar="N", type=int, default=chains, help=f"({chains})")
    group.add_argument("--tune", metavar="N", type=int, help="iterations to discard in each chain")
    group.add_argument("--draws", metavar="N", type=int, help="draws to keep from each chain")
    group.add_argument("--seed", metavar="N", type=int, default=1, help="(1)")
    return group


def _running_commands(commands: Any) -> None:
    parser = _command(
        commands, "reconstruct", "running.reconstruct", "Reconstruct past climate from cores."
    )
    _inputs(parser, modern=False, cores=True)
    _out(parser)
    _model(parser)
    group = _sampling(parser, samplers=("compound", "nuts", "paper"))
    group.add_argument("--resume", action="store_true", help="carry on an interrupted run")
    group.add_argument(
        "--predictive",
        metavar="N",
        type=int,
        default=0,
        help="also store N prior and posterior predictive draws",
    )

    parser = _command(
        commands, "demo", "running.demo", "Reconstruct simulated data, beside the truth."
    )
    _out(parser, default=Path("pollenclim-demo"))
    _sampling(parser)

    parser = _command(
        commands, "calibrate", "running.calibrate", "Learn the responses, to use on any cores."
    )
    _inputs(parser, modern=True, cores=False)
    _out(parser, "FILE")
    parser.add_argument(
        "--model",
        metavar="M",
        default="consensus",
        help="consensus, robust, smooth, local, or a TOML file",
    )
    _sampling(parser, samplers=("compound", "nuts"))

    parser = _command(
        commands, "validate", "running.validate", "Score the methods on known values."
    )
    _inputs(parser, modern=True, cores=False)
    _out(parser)
    add = parser.add_argument
    add(
        "--scheme",
        choices=("kfold", "loo", "block", "h-block", "extremes", "core-tops"),
        default="kfold",
    )
    add("--test", metavar="FILE", help="a second table of sites to predict, in place of a scheme")
    add(
        "--model",
        metavar="M",
        action="append",
        help="score this, and not consensus, robust and paper; repeatable",
    )
    add("--folds", metavar="N", type=int, default=10, help="for kfold (10)")
    add("--blocks", metavar="N", type=int, default=20, help="for block (20)")
    add("--distance", metavar="KM", type=number, default=50.0, help="left out around a block (50)")
    add("--top-age", metavar="BP", type=number, default=150.0, help="the oldest core top (150)")
    _sampling(parser, chains=2)


def _file_commands(commands: Any) -> None:
    parser = _command(commands, "check", "files.check", "Say what would be read, without sampling.")
    _inputs(parser, modern=False, cores=False)
    _model(parser)
    parser.add_argument(
        "--write-taxa", metavar="FILE", type=Path, help="write the names' matches, to edit"
    )

    parser = _command(commands, "convert", "files.convert", "Print any core's file as a tidy CSV.")
    parser.add_argument("file")
    _reading(parser).add_argument("--sheet", metavar="NAME", help="the workbook's sheet")

    summary = "Download real data."
    sources = commands.add_parser("fetch", help=summary, description=summary)
    source = sources.add_subparsers(required=True, metavar="SOURCE")
    _out(_command(source, "example", "files.fetch_example", "173 training lakes and four cores."))
    parser = _command(source, "neotoma", "files.fetch_neotoma", "Cores, by Neotoma dataset number.")
    parser.add_argument("datasets", metavar="ID", type=int, nargs="+")
    _out(parser, default=Path("neotoma"))
    for one in source.choices.values():
        one.add_argument(
            "--refresh", action="store_true", help="ask Neotoma again, and not the cache"
        )

    parser = _command(commands, "model", "files.model", "Print every setting of a model, to edit.")
    parser.add_argument("model", nargs="?", default="consensus", help=_MODEL)

    parser = _command(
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


def _result_commands(commands: Any) -> None:
    def on_run(name: str, summary: str) -> Parser:
        parser = _command(commands, name, f"results.{name}", summary)
        parser.add_argument("run", metavar="RUN", type=Path)
        return parser

    on_run("report", "Rebuild a run's report.html.")
    parser = _command(commands, "compare", "results.compare", "Rank runs of the same data by LOO.")
    parser.add_argument("runs", metavar="RUN", nargs="+")
    _out(parser)
    parser = on_run("sensitivity", "Sample again with other priors of κ.")
    parser.add_argument(
        "--factors", type=number, nargs="+", default=[0.1, 10.0], help="of κ's prior (0.1 10)"
    )
    _running(parser)
    on_run("influence", "Say which taxa drive a reconstruction.")
    parser = on_run("significance", "Test against reconstructions of random variables.")
    parser.add_argument("--trials", metavar="N", type=int, default=999)
    _questions(on_run("ask", "Answer a question from the joint draws. Ages are in years BP."))


def _questions(ask: Parser) -> None:
    questions = ask.add_subparsers(required=True, metavar="QUESTION")
    period: dict[str, Any] = {"nargs": 2, "type": number, "metavar": "AGE"}
    parser = _command(questions, "mean", "questions.mean", "The mean or anomaly of a period.")
    parser.add_argument("period", **period)
    parser.add_argument("--reference", help="give the anomaly from this period", **period)
    parser = _command(
        questions, "colder", "questions.colder", "Was one period colder than another?"
    )
    parser.add_argument("period", **period)
    parser.add_argument("--than", required=True, **period)
    parser = _command(
        questions, "maximum", "questions.maximum", "The timing and size of the warmest time."
    )
    parser.add_argument(
        "--window", metavar="YEARS", type=number, default=1000.0, help="its length (1000)"
    )
    parser.add_argument("--reference", help="for the anomaly (the youngest age)", **period)
    parser = _command(questions, "regional", "questions.regional", "The mean curve of the cores.")
    parser.add_argument("--reference", help="give the anomaly from this period", **period)
    _out(parser, default=None)
    parser = _command(
        questions, "scale-space", "questions.scale_space", "Credible change by age and scale."
    )
    parser.add_argument(
        "--probability", type=number, default=0.95, help="of all signs together (0.95)"
    )
    _out(parser)
    parser = _command(questions, "field", "questions.field", "Change at places with no core.")
    parser.add_argument("--ages", metavar="AGE", type=number, nargs="+", required=True)
    for name in ("lat", "lon"):
        parser.add_argument(
            f"--{name}", metavar="DEG", type=number, nargs="+", help="one value, or the two edges"
        )
    parser.add_argument(
        "--spacing", metavar="DEG", type=number, default=0.5, help="of the grid (0.5)"
    )
    _out(parser)


def build_parser() -> Parser:
    parser = Parser(
        prog="pollenclim", description="Past climate, with honest uncertainty, from fossil pollen."
    )
    parser.add_argument(
        "--version", action="version", version=f"pollenclim {version('pollenclim')}"
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    _running_commands(commands)
    _file_commands(commands)
    _result_commands(commands)
    return parser
