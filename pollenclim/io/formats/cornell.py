"""Cornell's condensed format: fixed-width couplets of taxon number and value, then the names."""

import re

import numpy as np

from pollenclim.errors import PollenclimError
from pollenclim.io.raw.files import check_shape, damaged
from pollenclim.io.raw.options import Options
from pollenclim.io.tables.amounts import as_counts, kind_of, merged
from pollenclim.io.tables.profile import Profile

FORMAT_LINE = re.compile(r"[^\n]*\n *\( *I\d+ *,", re.IGNORECASE)
_NAME_WIDTH = 8  # characters
_NAMES_IN_LINE = 10
_MOST_FIELDS = 200  # repeats in a format line, far more than any real one has


def read(text: str, source: str, options: Options) -> Profile:
    lines = text.split("\n")
    with damaged(source, "Cornell condensed file"):
        layout, _, couplets = lines[1].rpartition(")")
        fields = _fields(layout.strip().removeprefix("("))
        if [kind for kind, _, _ in fields[:3]] != ["I", "I", "F"]:
            raise PollenclimError(
                f"{source}, line 2: this is Cornell's full format. Save it as condensed, or as CSV."
            )
        values: dict[tuple[int, int], float] = {}
        start = 2 if couplets.strip() else 3  # the number of couplets may have a line to itself
        for end in range(start, len(lines)):
            sample, *pairs = (_value(lines[end], *field) for field in fields)
            if not sample:
                break
            for taxon, value in zip(pairs[::2], pairs[1::2], strict=True):
                if taxon:
                    values[int(sample), int(taxon)] = value
        samples, taxa = (max(key[k] for key in values) for k in (0, 1))
        check_shape(source, samples, taxa)
        if min(min(key) for key in values) < 1 or not all(0 <= v < 1e12 for v in values.values()):
            raise ValueError("a number is negative or too large")
        counts = np.zeros((samples, taxa))
        for (sample, taxon), value in values.items():
            counts[sample - 1, taxon - 1] = value
        names, rest = _names(lines[end + 1 :], taxa)
        labels, _ = _names(rest, samples)
    notes: list[str] = []
    prefix = labels[0].rstrip("0123456789.")
    numbers, depths = [label.removeprefix(prefix) for label in labels], None
    if all(re.fullmatch(r"\d+\.?\d*", number) for number in numbers):
        depths = np.array(numbers, dtype=float)
        notes.append(f"{source}: depths were read from the samples' names, such as '{labels[0]}'.")
    counts = as_counts(counts, kind_of(counts, np.ones(taxa, bool)), source, options, notes)
    taxon_names, counts = merged(names, counts, source, notes)
    return Profile(source, taxon_names, counts, depths, [], notes=notes)


def _fields(layout: str) -> list[tuple[str, slice, int]]:
    """Return the kind, the columns and the implied decimals of each field of a Fortran format."""
    flat = re.sub(
        r"(\d*)\(([^()]*)\)",
        lambda group: ",".join([group[2]] * min(int(group[1] or 1), _MOST_FIELDS)),
        layout.upper().replace(" ", ""),
    )
    fields, at = [], 0
    for item in flat.split(","):
        found = re.fullmatch(r"(\d{0,2})([IFX])(\d*)(?:\.(\d))?", item)
        if not found:
            raise ValueError(f"line 2 has the unknown format item '{item}'")
        repeats, kind, width, decimals = found.groups()
        for _ in range(int(repeats or 1)):
            start, at = at, at + int(width or 1)
            if kind != "X":
                fields.append((kind, slice(start, at), int(decimals or 0)))
    return fields


def _value(line: str, kind: str, columns: slice, decimals: int) -> float:
    text = line[columns].strip() or "0"
    return int(text) if kind == "I" else float(text) / (1 if "." in text else 10**decimals)


def _names(lines: list[str], count: int) -> tuple[list[str], list[str]]:
    used = -(-count // _NAMES_IN_LINE)
    text = "".join(line.ljust(80)[:80] for line in lines[:used])
    names = [text[k * _NAME_WIDTH : (k + 1) * _NAME_WIDTH].strip() for k in range(count)]
    if not all(names):
        raise ValueError("the names at its end are missing")
    return names, lines[used:]
