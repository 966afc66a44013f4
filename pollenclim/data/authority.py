"""Neotoma's table of taxa: what kind of thing a name is, and which taxa it falls under."""

import re
from dataclasses import dataclass

from pollenclim.data.names import bare, lineage

PLANT = "VPL"  # Neotoma's group of vascular plants
_KINDS = {"FUN": "fungi", "ALG": "algae", "DIN": "algae", "ACR": "algae", "BRY": "spores"}
_KINDS |= {"UPA": "other microfossils"}
_FERNS = re.compile(r"polypodiophyta|polypodiopsida|lycopodiophyta|monilophyta|pteridophyta")
_FAMILY = re.compile(r".*aceae")
_DEEPEST = 40  # steps from a name to the root of the tree


@dataclass(frozen=True, eq=False)
class Authority:
    """All names are `bare`."""

    group: dict[str, str]
    parent: dict[str, str]
    equivalent: dict[str, str]  # the pollen type of Neotoma's table of equivalents

    def _entry(self, name: str) -> str | None:
        """Return the name as the table has it, or else its genus."""
        return next((form for form in (bare(name), *lineage(name)) if form in self.group), None)

    def _ancestors(self, name: str) -> list[str]:
        line = [entry] if (entry := self._entry(name)) else []
        if line and line[0] not in self.parent:  # a name that is no longer valid has no parent
            line += [form for form in lineage(name)[1:] if form in self.parent][:1]
        while line and len(line) < _DEEPEST and self.parent.get(line[-1], line[-1]) not in line:
            line.append(self.parent[line[-1]])
        return line

    def outside_sum(self, name: str) -> str | None:
        """Return "fungi", "algae" or "spores" for such a type."""
        line = self._ancestors(name)
        if line and self.group[line[0]] == PLANT and any(map(_FERNS.fullmatch, line)):
            return "spores"
        return _KINDS.get(self.group[line[0]]) if line else None

    def broader(self, name: str) -> list[str]:
        """Return ever broader taxa, up to the family; and then any equivalent pollen type."""
        line = self._ancestors(name)
        families = [k for k, level in enumerate(line) if _FAMILY.fullmatch(level)]
        within_family = line[: families[0] + 1] if families else line[:1]
        equivalent = self.equivalent.get(bare(name))
        return [*within_family[:-1], *filter(None, [equivalent]), *within_family[-1:]]
