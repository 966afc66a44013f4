"""What a taxon's name says: its plain form, and the broader types that it falls under."""

import re
import tomllib
import unicodedata
from collections.abc import Mapping
from functools import cache, lru_cache
from importlib.resources import files

_QUALIFIERS = re.compile(
    r"\bcf\.?\s|[- ]type\b|\b(undiff|undifferentiated|indet|spp?|agg|s\.\s?l|s\.\s?str)\b\.?"
)
_LATIN = re.compile(
    r"(cf\.? )?([A-Z][a-z]{2,}(ae|ales|a|us|um|is|ix|ex|ys|ops|oides|odon)\b|[A-Z]\. ?[a-z]{3})"
)


@lru_cache(maxsize=100_000)
def spelling(name: str) -> str:
    """Return a name without differences of case, spacing or Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _bare(name: str) -> str:
    letters = unicodedata.normalize("NFKD", spelling(name))
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(_QUALIFIERS.sub("", plain).split())


@cache
def _table(section: str) -> dict[str, str]:
    text = files(__package__).joinpath("synonyms.toml").read_text(encoding="utf-8")
    entries = tomllib.loads(text)[section].items()
    return {_bare(name): _bare(heading) for heading, names in entries for name in names}


@cache
def lineage(name: str) -> tuple[str, ...]:
    """Return a name's current form without qualifiers, then ever broader types.

    Examples
    --------
    >>> lineage("cf. Secale cereale"), lineage("Gramineae undiff.")
    (('secale cereale', 'secale', 'cerealia'), ('poaceae',))
    """
    line = [_bare(name)]
    while True:
        line[-1] = _table("synonyms").get(line[-1], line[-1])
        broader = _table("groups").get(line[-1]) or _genus(line[-1])
        if broader is None or broader in line:
            return tuple(line)
        line.append(broader)


def _genus(name: str) -> str | None:
    """Return the genus of a species, or of several species of one genus."""
    first, *others = name.split("/")
    genus, _, rest = first.partition(" ")
    if not rest or len(genus) < 3 or not genus.isalpha() or not re.match(r"\(?[a-z]", rest):
        return None
    if any(" " in part and part.split()[0] not in (genus, f"{genus[0]}.") for part in others):
        return None
    return genus


@cache
def is_known(name: str) -> bool:
    """Say whether the built-in tables have this type, or a broader one."""
    sections = map(_table, ("synonyms", "groups", "outside_sum", "common"))
    return any(
        step in table or step in table.values() for table in sections for step in lineage(name)
    )


def look_up(name: str, table: Mapping[str, str]) -> str | None:
    """Find a name in a table by `spelling`: as it is, or else without qualifiers."""
    forms = spelling(name), spelling(name).replace("-type", " type"), _bare(name)
    return next((table[form] for form in forms if form in table), None)


def looks_latin(name: str) -> bool:
    """Say whether a name has the form of a genus, a family or an abbreviated species."""
    return _LATIN.match(name.strip()) is not None


def outside_sum(name: str) -> str | None:
    """Return "spores" or "aquatics" for such a type."""
    kinds = _table("outside_sum")
    return next((kinds[step] for step in lineage(name) if step in kinds), None)


def always_counted(name: str) -> bool:
    """Say whether analysts keep this type apart from its family, so that its absence is real."""
    return name in _table("distinctive")
