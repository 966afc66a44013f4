"""What a taxon's name says: its plain form, and the broader types that it falls under."""

import re
import tomllib
import unicodedata
from collections.abc import Mapping
from functools import cache, lru_cache
from importlib.resources import files

_QUALIFIERS = re.compile(
    r"\bcf\.?\s|[- ](type|typ|tipo|t\.?$)(?!\w)|^tipo (?=\D)"
    r"|\b(undiff?|undifferentiated|indiff|indet|spp?|agg|s\.\s?l|s\.\s?str)\b\.?"
)
_HABITS = {
    "evergreen": r"evergr\w*|ever|perennifoli\w*|sempervi\w*|immergr\w*|sclerophyll\w*",
    "deciduous": r"decid\w*|caducifoli\w*|caduc\w*|sommergr\w*|laubwerfend\w*",
}
LAND, SEDGES = "land", "sedges"
GROUPS = (LAND, SEDGES, "aquatics", "spores")  # of which a pollen sum is made
_SPORES = re.compile(
    r"(hdv|npp|tipo)[ _.-]*\d.*|.*\b(spores?|esporas?|sporen|monolet\w*|trilet\w*)\b.*"
)
_LATIN = re.compile(
    r"(cf\.? )?([A-Z][a-z]{2,}(ae|ales|a|us|um|is|ix|ex|ys|ops|oides|odon)\b|[A-Z]\. ?[a-z]{3})"
)


@lru_cache(maxsize=100_000)
def spelling(name: str) -> str:
    """Return a name without differences of case, spacing or Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


@lru_cache(maxsize=100_000)
def bare(name: str) -> str:
    """Return a name without its qualifiers, accents, odd separators or words in other scripts.

    Examples
    --------
    >>> bare("Betula.pubescens.type"), bare("松属 Pinus"), bare("Ulmus-Zelkova")
    ('betula pubescens', 'pinus', 'ulmus/zelkova')
    """
    name = re.sub(r"(?<=[a-z]{3})(?: ?[-–+&/] ?|[._])(?=[A-Z][a-z]{3})(?!Type|Undif)", "/", name)
    name = re.sub(r"^([A-Z][a-z]+)-(?!type$)(?=[a-z]{4,}(-type)?$)", r"\1 ", name)
    name = re.sub(r"[._]+", " ", name) if " " not in name.strip() else name.replace("_", " ")
    letters = unicodedata.normalize("NFKD", spelling(name))
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    if re.search(r"[a-z]{3}", plain) and re.search(r"[^\W\x00-\u024f]{2}", plain):
        plain = re.sub(r"[^\W\x00-\u024f]+", " ", plain).strip(" -/:")
        plain = plain[1:-1] if re.fullmatch(r"\([^()]*\)", plain) else plain
    words = _QUALIFIERS.sub("", plain).split()
    for habit, pattern in _HABITS.items():
        rest = [word for word in words if not re.fullmatch(pattern, word.strip("().,"))]
        if len(rest) == 1 < len(words):
            return f"{rest[0].strip(',')} ({habit})"
    return " ".join(words)


def parts(name: str) -> list[str]:
    """Return the taxa of a name such as "Ostrya/Carpinus", in a fixed order."""
    return sorted(bare(name).split("/"))


@cache
def _table(section: str) -> dict[str, str]:
    text = files(__package__).joinpath("synonyms.toml").read_text(encoding="utf-8")
    entries = tomllib.loads(text)[section].items()
    return {bare(name): bare(heading) for heading, names in entries for name in names}


@cache
def lineage(name: str) -> tuple[str, ...]:
    """Return a name's current form without qualifiers, then ever broader types.

    Examples
    --------
    >>> lineage("cf. Secale cereale"), lineage("Gramineae undiff.")
    (('secale cereale', 'secale', 'cerealia'), ('poaceae',))
    """
    line, synonyms = [bare(name)], _table("synonyms")
    if found := re.fullmatch(r"([^()]+) \(([^()]+)\)", line[0]):  # as in "Birch (Betula)"
        line = [found[2]] if _is_listed(found[2]) and not _is_listed(found[1].split()[0]) else line
    line = ["batrachium"] if "batrachium" in line[0] else line  # a subgenus, spelt in many ways
    while True:
        turned = "/".join(line[-1].split("/")[::-1])
        line[-1] = synonyms.get(line[-1]) or synonyms.get(turned, line[-1])
        broader = _table("groups").get(line[-1]) or _genus(line[-1])
        if line[-1] in (outside := _table("outside_sum")) and broader not in outside:
            broader = None  # an aquatic never joins a land genus or family
        if broader is None or broader in line:
            return tuple(line)
        line.append(broader)


def _genus(name: str) -> str | None:
    """Return the genus of a species, or of several species of one genus."""
    first, *others = name.split("/")
    genus, _, rest = first.partition(" ")
    if not rest or len(genus) < 3 or not genus.isalpha() or not re.match(r"\(|[a-z]", rest):
        return None
    if any(" " in part and part.split()[0] not in (genus, f"{genus[0]}.") for part in others):
        return None
    return genus


@cache
def is_known(name: str) -> bool:
    """Say whether the built-in tables have this type, or a broader one."""
    return any(map(_is_listed, lineage(name)))


@cache
def _listed_names() -> set[str]:
    sections = map(_table, ("synonyms", "groups", "outside_sum", "common"))
    return {name for table in sections for pair in table.items() for name in pair}


def _is_listed(name: str) -> bool:
    return name in _listed_names()


def look_up(name: str, table: Mapping[str, str]) -> str | None:
    """Find a name in a table by `spelling`: as it is, or else without qualifiers."""
    current = lineage(name)[0]
    forms = [spelling(name), spelling(name).replace("-type", " type"), bare(name)]
    if current.endswith(("(evergreen)", "(deciduous)")):  # which some tables lose in one spelling
        forms.insert(0, current.replace("(", "").replace(")", ""))
    found = next((table[form] for form in forms if form in table), None)
    if found and outside_sum(name) and not outside_sum(found):
        return ""
    # A table may drop a name such as Corylus/Myrica, which is a synonym of one that it has.
    return (table.get(current) or found) if found == "" and current != bare(name) else found


def looks_latin(name: str) -> bool:
    """Say whether a name has the form of a genus, a family or an abbreviated species."""
    return _LATIN.match(name.strip()) is not None


def outside_sum(name: str) -> str | None:
    """Return "spores" or "aquatics" for such a type."""
    kinds = _table("outside_sum")
    listed = next((kinds[step] for step in lineage(name) if step in kinds), None)
    if not listed and len(pieces := parts(name)) > 1 and all(map(outside_sum, pieces)):
        listed = outside_sum(pieces[0])
    return listed or ("spores" if _SPORES.fullmatch(spelling(name)) else None)


@cache
def group_of(name: str) -> str:
    """Return which of `GROUPS` a name is in."""
    return outside_sum(name) or (SEDGES if "cyperaceae" in lineage(name) else LAND)


def is_woody(name: str) -> bool:
    """Say whether a type is listed among the trees and shrubs."""
    return any(step in _table("woody") for part in (name, *parts(name)) for step in lineage(part))


def always_counted(name: str) -> bool:
    """Say whether analysts keep this type apart from its family, so that its absence is real."""
    return name in _table("distinctive")
