"""What a command tells the user."""

import io
import re
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TextIO

if TYPE_CHECKING:
    import pandas as pd

    from pollenclim.data.dataset import Dataset

_SHOWN = 3  # lines about single cores, among many


def names_in(data: "Dataset") -> list[str]:
    """Return those of the cores and the records."""
    return [*data.names, *(record.name for record in data.records)]


def condensed(lines: Sequence[str], names: Sequence[str], where: str = "The report") -> list[str]:
    """Where there are many cores, keep only the first few lines that are about one core or file."""
    from pollenclim.result.tables import MANY_CORES

    if len(names) <= MANY_CORES:
        return list(lines)
    starts = {*names}
    about_one_core = [
        line
        for line in lines
        if re.split(r":| today:", line)[0] in starts or re.match(r"[^:]*\.\w{2,4}[:,]", line)
    ]
    hidden = set(about_one_core[_SHOWN:])
    shown = [line for line in lines if line not in hidden]
    if hidden:
        shown.append(f"{len(hidden):,} more are about single cores or files. {where} has them all.")
    return shown


def say_what_matters(data: "Dataset", where: str) -> None:
    """Print the notes on how the user's own files were read, and say `where` the others are."""
    files: list[Any] = [*data.cores, *data.records, *data.forcings]
    notes = [note for file in files for note in file.notes]
    if not data.training.reasons:  # or else it was chosen by place
        notes = [*data.training.notes, *notes]
    notes = list(data.in_words(notes))
    shown = condensed(notes, names_in(data), where)
    if others := len(set(data.notes) - set(notes)):
        shown.append(f"{where} has {others} more, on the training set and the taxa.")
    say(*shown, kind="note")


def show(table: "pd.DataFrame") -> None:
    """Print aligned columns for a person, and CSV for a program."""
    from pollenclim.io.output.export import csv_text

    aligned = table.round(3).to_string(index=False) + "\n"
    emit(aligned if sys.stdout.isatty() else csv_text(table, digits=6))


def say(*lines: str, kind: str = "", stream: TextIO | None = None) -> None:
    """Tell the user something on standard error, with no control characters from their files."""
    for line in lines:
        shown = "".join(c if c.isprintable() or c == "\n" else "?" for c in line)
        print(f"{kind}: {shown}" if kind else shown, file=stream or sys.stderr)


def emit(text: str) -> None:
    """Write a table or a model file to standard output: in UTF-8, unless a person is reading."""
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")
    sys.stdout.write(text)


def never_fail_to_encode() -> None:
    """Windows gives redirected output a code page that lacks κ. Show an escape for such signs."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
