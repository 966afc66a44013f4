"""How one file is read, as plain data; and the questions that a reader asks where it is unsure."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import PurePosixPath

from pollenclim.data.columns import ROLES, STATED, ColumnRole
from pollenclim.errors import PollenclimError, suggestion

AGE_UNITS = ("BP", "ka", "Ma", "CE", "BCE", "b2k", "AP")
# What can be stated of a file, and the values that each setting takes.
SETTINGS = {
    "header-rows": r"\d+(-\d+)?",
    "samples": "rows|columns",
    "decimal": "point|comma",
    "na": "zero",
    "depth-unit": "mm|cm|m",
    "age-unit": "|".join(AGE_UNITS),
    "chronology": ".+",
    "radiocarbon": "allow",
    "count-size": r"[1-9]\d{0,5}(\.\d+)?|1000000",
}
_EXAMPLES = {"header-rows": "1-2", "chronology": "NAME", "count-size": "300"}
FORMS = ", ".join(f"{name}={values}" for name, values in (SETTINGS | _EXAMPLES).items())


@dataclass(frozen=True)
class Reading:
    """How one table is read. What a user states has the same form as what the reader decides.

    Attributes
    ----------
    file
        The file's name or the end of its path, with `#SHEET` for one sheet. Empty for every file.
    layout
        Settings such as `{"header-rows": "1-2", "age-unit": "ka"}`.
    columns
        Each column's role, with the reason for it and whether that is sure.
    """

    file: str = ""
    layout: dict[str, str] = field(default_factory=dict)
    columns: tuple[ColumnRole, ...] = ()

    def __post_init__(self) -> None:
        for name, value in self.layout.items():
            if not re.fullmatch(SETTINGS.get(name, "$^"), value):
                raise PollenclimError(f"'{name}={value}' states no layout. Give one of {FORMS}.")
        for role in {found.role for found in self.columns} - {*ROLES}:
            raise PollenclimError(f"There is no role '{role}'. {suggestion(role, ROLES)}")

    @classmethod
    def of_roles(cls, roles: Mapping[str, str], file: str = "") -> "Reading":
        plain = (re.sub(r"[_\s]+", "-", role.strip().lower()) for role in roles.values())
        return cls(file, columns=tuple(map(ColumnRole, roles, plain)))

    @property
    def roles(self) -> dict[str, str]:
        return {found.column: found.role for found in self.columns}

    def __or__(self, newer: "Reading") -> "Reading":
        columns = {found.column: found for found in (*self.columns, *newer.columns)}
        return Reading(self.file, self.layout | newer.layout, tuple(columns.values()))

    def is_for(self, source: str) -> bool:
        (ours, sheet), (theirs, its_sheet) = path_and_sheet(self.file), path_and_sheet(source)
        is_file = theirs[len(theirs) - len(ours) :] == ours
        return is_file and sheet.casefold() in ("", its_sheet.casefold())

    @property
    def flags(self) -> str:
        """The flags that state all this on the command line."""
        name = "".join(path_and_sheet(self.file)[0][-1:])
        prefix = f"{name}:" if "." in name else ""
        flags = [("--layout", f"{prefix}{key}={value}") for key, value in self.layout.items()]
        for column, role in self.roles.items():  # a header names its table well enough
            flags.append(("--role", f"{prefix * column.startswith('#')}{column}={role}"))
        return " and ".join(
            f"{flag} '{text}'" if set(text) & set('"$`\\!') else f'{flag} "{text}"'
            for flag, text in flags
        )


def path_and_sheet(source: str) -> tuple[tuple[str, ...], str]:
    """Return the parts of a path, and any sheet that is named after it."""
    found = re.fullmatch(r"(.*?\.(?:xls[xm]?|rda(?:ta)?|rds))#(.*)", source, re.IGNORECASE)
    path, sheet = found.groups() if found else (source, "")
    return PurePosixPath(path.replace("\\", "/")).parts, sheet


def with_short_names(readings: Iterable[Reading]) -> list[Reading]:
    """Name each file by the shortest end of its path that no other has."""
    found = {path_and_sheet(reading.file): reading for reading in readings}
    owners: dict[tuple[str, ...], set[tuple[str, ...]]] = {}
    for parts, _ in found:
        for k in range(len(parts)):
            owners.setdefault(parts[k:], set()).add(parts)
    named = []
    for (parts, sheet), reading in found.items():
        ends = (parts[k:] for k in reversed(range(len(parts))))
        end = next((end for end in ends if len(owners[end]) == 1), parts)
        named.append(replace(reading, file=f"{PurePosixPath(*end)}{sheet and '#'}{sheet}"))
    return named


class Question(str):
    """A problem that a statement cures. As text it names the flags; a page offers the `answers`.

    Attributes
    ----------
    asked
        The question alone.
    answers
        What each answer says, as in "it is a taxon", and the reading that states it.
    """

    asked: str
    answers: Mapping[str, Reading]

    @classmethod
    def of(cls, asked: str, answers: Mapping[str, Reading], more: str = "") -> "Question":
        cures = (f"If {words}, add {reading.flags}." for words, reading in answers.items())
        question = cls(" ".join([asked, *cures, more]).rstrip())
        question.asked, question.answers = asked, answers
        return question


def ask_setting(asked: str, file: str, name: str, words: Mapping[str, str], more: str = "") -> str:
    """Return a question whose answers are values of one setting, each with its `words`."""
    return Question.of(asked, {said: Reading(file, {name: v}) for v, said in words.items()}, more)


def ask_role(asked: str, file: str, column: str, roles: Iterable[str]) -> str:
    """Return a question whose answers are roles of one column."""
    words = {"taxon": "it is a taxon", "note": "it is to be left out"}
    answers = {
        words.get(role, f"it is the {role.replace('-', ' ')}"): Reading(
            file, columns=(ColumnRole(column, role, STATED),)
        )
        for role in roles
    }
    return Question.of(asked, answers)
