"""The flags of the commands that take finished runs."""

from argparse import SUPPRESS
from pathlib import Path
from typing import Any

from pollenclim.cli.figure_flags import add_figure_flags
from pollenclim.cli.flags import (
    Parser,
    add_by,
    add_out,
    add_reference,
    add_running,
    command,
    number,
)

_VARIABLE = "which one, in a run of several"


def add_result_commands(commands: Any) -> None:
    def on_run(name: str, summary: str, module: str = "results") -> Parser:
        parser = command(commands, name, f"{module}.{name.replace('-', '_')}", summary)
        parser.add_argument("run", metavar="RUN", type=Path)
        if name != "report":
            parser.add_argument("--variable", metavar="NAME", help=_VARIABLE)
        return parser

    add_reference(on_run("report", "Rebuild a run's report.html."))
    parser = on_run("export", "Write a run for an archive, or as a workbook.")
    parser.add_argument("--format", choices=("lipd", "noaa", "xlsx"), required=True)
    parser.add_argument(
        "--draws", metavar="N", type=int, default=200, help="in LiPD's ensembles (200)"
    )
    add_out(parser)
    add_figure_flags(on_run("figure", "Draw a figure for a journal.", "figures"))
    parser = command(commands, "compare", "results.compare", "Rank runs of the same data by LOO.")
    parser.add_argument("runs", metavar="RUN", nargs="+")
    parser.add_argument(
        "--refit", metavar="N", type=int, default=0, help="sample again for up to N unsure samples"
    )
    add_out(parser)
    parser = on_run("compare-records", "Score a run against records that it has not seen.")
    parser.add_argument("records", metavar="FILE", nargs="+", help="a list, or records' own files")
    parser.add_argument(
        "--periods",
        metavar="AGE",
        type=number,
        nargs="+",
        help="the edges of the periods, in years BP (six or more equal ones)",
    )
    parser = on_run("sensitivity", "Sample again with other priors of κ.")
    parser.add_argument(
        "--factors", type=number, nargs="+", default=[0.1, 10.0], help="of κ's prior (0.1 10)"
    )
    add_running(parser)
    on_run("influence", "Say which taxa drive a reconstruction.")
    parser = on_run("significance", "Test against reconstructions of random variables.")
    parser.add_argument("--trials", metavar="N", type=int, default=999)
    _questions(on_run("ask", "Answer a question from the joint draws. Ages are in years BP."))


def _questions(ask: Parser) -> None:
    questions = ask.add_subparsers(required=True, metavar="QUESTION")
    period: dict[str, Any] = {"nargs": 2, "type": number, "metavar": "AGE"}
    parser = command(questions, "mean", "questions.mean", "The mean or anomaly of a period.")
    parser.add_argument("period", **period)
    parser.add_argument("--reference", help="give the anomaly from this period", **period)
    add_reference(
        command(questions, "change", "questions.change", "Each core's anomalies, by age.")
    )
    parser = command(questions, "colder", "questions.colder", "Was one period colder than another?")
    parser.add_argument("period", **period)
    parser.add_argument("--than", required=True, **period)
    for name, word in (("maximum", "warmest"), ("minimum", "coldest")):
        summary = f"The timing and size of the {word} time."
        parser = command(questions, name, f"questions.{name}", summary)
        parser.add_argument(
            "--window", metavar="YEARS", type=number, help="its length (1000 years, or 100 cm)"
        )
        parser.add_argument("--reference", help="for the anomaly (the youngest age)", **period)
    for name, summary in (
        ("rate", "The rate of change through a period."),
        ("onset", "When a change within a period began, and how long it took."),
    ):
        command(questions, name, f"questions.{name}", summary).add_argument("period", **period)
    for parser in (ask, *questions.choices.values()):
        add_by(parser, default=SUPPRESS)
    parser = command(questions, "regional", "questions.regional", "The mean curve of the cores.")
    parser.add_argument("--reference", help="give the anomaly from this period", **period)
    parser.add_argument(
        "--box",
        nargs=4,
        type=number,
        metavar=("SOUTH", "NORTH", "WEST", "EAST"),
        help="give the field's mean change over this area",
    )
    add_out(parser, default=None)
    parser = command(
        questions, "scale-space", "questions.scale_space", "Credible change by age and scale."
    )
    parser.add_argument(
        "--probability", type=number, default=0.95, help="of all signs together (0.95)"
    )
    add_out(parser)
    parser = command(questions, "field", "questions.field", "Change at places with no core.")
    parser.add_argument("--ages", metavar="AGE", type=number, nargs="+", default=[])
    parser.add_argument(
        "--period", help="give the mean over this period, in place of ages", **period
    )
    parser.add_argument("--reference", help="give the change from this period", **period)
    for name in ("lat", "lon"):
        parser.add_argument(
            f"--{name}", metavar="DEG", type=number, nargs="+", help="one value, or the two edges"
        )
    parser.add_argument(
        "--spacing", metavar="DEG", type=number, default=0.5, help="of the grid (0.5)"
    )
    add_out(parser)
    for parser in questions.choices.values():
        parser.add_argument("--variable", metavar="NAME", default=SUPPRESS, help=_VARIABLE)
