"""Messages in the user's own terms, and without the folders of their computer."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from pollenclim.data.names import is_known
from pollenclim.data.records import TrainingSet
from pollenclim.data.variables import in_sentence, is_temperature, meaning

_NOT_POLLEN = {
    "grains": "specimens",
    "pollen sum": "count sum",
    "pollen": "proxy",
}
_WORD = r"(?:(?!\.\w{2,6}[\s,;])[^\s\\/:])+"  # of a folder's name. A file's ending stops it
_FOLDERS = re.compile(
    r"""(?<![^\s'"(])(?:[A-Za-z]:|~|\.{1,2}|\\)?[\\/]"""  # the root
    rf"(?:{_WORD}(?: {_WORD}){{0,5}}[\\/])*"
    r"(?=[^\\/:\n]+\.\w{2,6}\b)"  # the file's name
)


def without_folders(text: str) -> str:
    """Leave only the name of each file that is not given from the working folder downwards.

    Examples
    --------
    >>> without_folders("/home/A B/lake.csv: left out Corylus/Myrica, as in cores/list.csv.")
    'lake.csv: left out Corylus/Myrica, as in cores/list.csv.'
    """
    return _FOLDERS.sub("", text)


@dataclass(frozen=True)
class Wording:
    """The package speaks of pollen and climate. This puts in the words for other data."""

    is_pollen: bool
    swaps: dict[str, str]
    names: Sequence[str]  # the user's own, which stay as they are

    @classmethod
    def of(cls, training: TrainingSet, names: Sequence[str]) -> "Wording":
        """Taxa are taken for pollen if a fifth of what was counted is of known pollen types."""
        known = training.counts[:, list(map(is_known, training.taxa))].sum()
        is_pollen = not names or bool(known > training.counts.sum() / 5)
        swaps = {} if is_pollen else dict(_NOT_POLLEN)
        variables = [variable.name for variable in training.variables]
        if not any(meaning(name) or is_temperature(name) for name in variables):
            swaps["climate"] = "environment" if variables[1:] else in_sentence(variables[0])
        return cls(is_pollen, swaps, names)

    def __call__(self, text: str) -> str:
        def swapped(found: re.Match[str]) -> str:
            if found[1] is None:
                return found[0]
            new = self.swaps[found[1].lower()]
            if found[1][0].isupper():
                return (
                    f"The {new}" if new == "proxy" else new.capitalize() if new.islower() else new
                )
            return new

        if not self.swaps:
            return text
        kept = "|".join([*map(re.escape, filter(re.compile(self._words).search, self.names)), "$^"])
        return re.sub(rf"{kept}|(?<![\w'-])({self._words})(?![\w'-]|\.\w)", swapped, text)

    @property
    def _words(self) -> str:
        return f"(?i:{'|'.join(self.swaps)})"
