"""What a user states of each file, what the reader then decides, and how both are saved."""

import json
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import reduce
from operator import or_
from os import PathLike
from pathlib import Path
from typing import TypeAlias

from pollenclim.data.columns import ROLES, ColumnRole
from pollenclim.data.reading import FORMS, Reading, path_and_sheet
from pollenclim.errors import PollenclimError, listing
from pollenclim.io.raw.files import decode, read_bytes

Readings: TypeAlias = str | PathLike[str] | Reading | Iterable[Reading] | None
FORMAT_VERSION = 1
_OPEN = "?"  # in place of a role, where the reader has a question
_OF_A_FILE = r"(?:(.+?\.\w{1,5}(?:#[^:]*)?):)?"
_PREFACE = f"""\
# How pollenclim read each table. Change what is wrong, and hand this file back with --reading.
# Roles: {", ".join(ROLES)}.
# "{_OPEN}" marks a question. Layout: {FORMS}.
"""


@dataclass
class FileReading:
    """One file on its way through the reader: what is `stated`, and what is decided so far."""

    source: str = ""
    stated: Reading = field(default_factory=Reading)
    layout: dict[str, str] = field(default_factory=dict)
    columns: tuple[ColumnRole, ...] = ()

    def get(self, setting: str) -> str | None:
        """Return a stated value, which the caller must then obey."""
        if value := self.stated.layout.get(setting):
            self.layout[setting] = value
        return value

    @property
    def decided(self) -> Reading:
        return Reading(self.source, dict(self.layout), self.columns)


class Statements:
    """All that is stated of all the files. A later statement wins over an earlier one."""

    def __init__(self, stated: Iterable[Reading] = ()) -> None:
        self.stated, self.files = list(stated), dict[str, FileReading]()
        self.names_met: set[str] = set()  # of those that were stated for every file
        self.age_models: dict[str, str] = {}  # the source, with its sheet, of each that was named
        self._by_name: dict[tuple[str, ...], list[Reading]] = {}
        for reading in self.stated:
            self._by_name.setdefault(path_and_sheet(reading.file)[0][-1:], []).append(reading)

    def of(self, source: str) -> FileReading:
        if source not in self.files:
            keys = (), path_and_sheet(source)[0][-1:]
            fitting = (r for key in keys for r in self._by_name.get(key, ()) if r.is_for(source))
            self.files[source] = FileReading(source, reduce(or_, fitting, Reading(source)))
        return self.files[source]

    def files_of(self, source: str, age_model: str | None = None) -> list[FileReading]:
        """Return a table's file and that of its age model, unless they were never files at all."""
        sources = [source, self.age_models.get(age_model or "", "")]
        return [self.of(s) for s in sources if Path(*path_and_sheet(s)[0]).is_file()]

    def check_used(self, every_file: bool = True) -> None:
        """Refuse what no table obeyed. Unless `every_file` was read, some need not have been."""
        by_name: dict[tuple[str, ...], list[FileReading]] = {(): list(self.files.values())}
        for source, file in self.files.items():
            by_name.setdefault(path_and_sheet(source)[0][-1:], []).append(file)
        for reading in self.stated:
            named = by_name.get(path_and_sheet(reading.file)[0][-1:], [])
            files = [file for file in named if reading.is_for(file.source)]
            unused = [s for s in reading.layout if not any(s in file.layout for file in files)]
            unused += ["a role"] * bool(reading.columns and not any(f.columns for f in files))
            if unused and (files or every_file):
                raise PollenclimError(
                    f"What is stated of {reading.file or 'the files'} ({listing(unused)}) fits no "
                    "table that was read. Check the file's name, or leave it out."
                )


def parse_layout(line: str) -> Reading:
    """Return the statement in a line such as "counts.xlsx:header-rows=1-2"."""
    if not (found := re.fullmatch(r"(?:([^=]+):)?\s*([\w-]+)\s*=\s*(.+?)\s*", line)):
        raise PollenclimError(f"'{line}' states no layout. Write [FILE:] and one of {FORMS}.")
    return Reading(found[1] or "", {found[2]: found[3]})


def parse_roles(lines: Iterable[str]) -> dict[str, str]:
    """Return the roles in lines such as "Pollen Age=age"."""
    roles = {}
    for line in filter(str.strip, lines):
        column, mark, role = line.rpartition("=")
        if not (mark and column.strip()):
            raise PollenclimError(f"'{line}' states no role. Write COLUMN=ROLE, as in 'Edad=age'.")
        roles[column.strip()] = role.strip()
    return roles


def split_roles(roles: Mapping[str, str]) -> tuple[dict[str, str], list[Reading]]:
    """Return the roles that are for any table, and those whose columns begin "FILE:"."""
    split = {name: re.fullmatch(rf"{_OF_A_FILE}(.*)", name, re.DOTALL) for name in roles}
    named = {name: found for name, found in split.items() if found and found[1]}
    general = Reading.of_roles({name: roles[name] for name in roles if name not in named})
    return general.roles, [Reading.of_roles({f[2]: roles[n]}, f[1]) for n, f in named.items()]


def as_readings(given: Readings) -> list[Reading]:
    """Take readings as they are, or read the file that `to_toml` wrote."""
    if not isinstance(given, str | PathLike):
        return [given] if isinstance(given, Reading) else list(given or ())
    try:
        return list(from_toml(decode(read_bytes(Path(given)), str(given))[0]))
    except (PollenclimError, tomllib.TOMLDecodeError) as why:
        fault = str(why).rstrip(".")
    except (AttributeError, KeyError, TypeError):
        fault = "each [[table]] needs a file, and a role in quotes for each of its columns"
    raise PollenclimError(
        f"{given} is no reading: {fault}. Correct it, or write it anew with check --write-reading."
    )


def from_toml(text: str) -> Iterator[Reading]:
    content = tomllib.loads(text)
    if content.pop("format_version", None) != FORMAT_VERSION or set(content) - {"table"}:
        raise PollenclimError(f"it needs format_version = {FORMAT_VERSION}, and then [[table]]s")
    for table in content.get("table", []):
        file, roles = table.pop("file"), table.pop("columns", {})
        stated = Reading.of_roles({name: role for name, role in roles.items() if role != _OPEN})
        yield Reading(file, {name: str(value) for name, value in table.items()}, stated.columns)


def to_toml(readings: Iterable[Reading], preface: bool = True) -> str:
    def quoted(text: str) -> str:
        return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")

    lines = [_PREFACE * preface + f"format_version = {FORMAT_VERSION}"]
    for reading in readings:
        lines += ["", "[[table]]", f"file = {quoted(reading.file)}"]
        lines += [f"{name} = {quoted(value)}" for name, value in reading.layout.items()]
        lines += ["[table.columns]"] * bool(reading.columns)
        for column, role, reason, _, _, sure in reading.columns:
            remark = "".join(filter(str.isprintable, reason))
            lines.append(f"{quoted(column)} = {quoted(role if sure else _OPEN)}  # {remark}")
    return "\n".join([*lines, ""])
