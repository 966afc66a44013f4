"""The package's own error, and the words that it uses to suggest a cure."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any


class PollenclimError(ValueError):
    """Something that the user can mend. Each problem names its place and its cure.

    Attributes
    ----------
    problems
        A sentence or two for each thing that is wrong.
    """

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class CellError(PollenclimError):
    """A table was found, and some of its cells or columns are at fault.

    `columns` says how far it was read, so that a page can offer the roles to change.
    """

    def __init__(self, *problems: str, columns: Sequence[Any] = ()) -> None:
        super().__init__(*problems)
        self.columns = tuple(columns)


class SheetError(PollenclimError):
    """One of a workbook's `sheets` must be named."""

    def __init__(self, *problems: str, sheets: Sequence[str] = ()) -> None:
        super().__init__(*problems)
        self.sheets = tuple(sheets)


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known word, or else lists the choices."""
    choices = {choice.casefold(): choice for choice in known}
    if near := get_close_matches(word.casefold(), choices, n=1):
        return f"Did you mean '{choices[near[0]]}'?"
    return f"Choose from: {listing(list(choices.values()), most=12)}."


def listing(items: Sequence[object], most: int = 8) -> str:
    """Join items with commas, and count those that do not fit."""
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def short(value: float, digits: int = 3) -> str:
    """Return a number to so many significant digits, as 1,040 and not as 1.04e+03."""
    return f"{float(f'{value:.{digits}g}'):,g}"


class Problems:
    """Collects errors, so that a user sees them all at once."""

    def __init__(self) -> None:
        self.found: list[str] = []
        self._errors: list[PollenclimError] = []

    def add(self, problem: str) -> None:
        self.found.append(problem)

    @contextmanager
    def gather(self) -> Iterator[None]:
        """Run a block, and keep any error that it raises for later."""
        try:
            yield
        except PollenclimError as error:
            self.found += error.problems
            self._errors.append(error)

    def raise_any(self, most: int = 40) -> None:
        found = list(dict.fromkeys(self.found))
        if len(self._errors) == 1 and len(self._errors[0].problems) == len(found) <= most:
            raise self._errors[0]
        if len(found) > most:
            found[most:] = [f"There are {len(found) - most} more problems."]
        if found:
            raise PollenclimError(*found)
