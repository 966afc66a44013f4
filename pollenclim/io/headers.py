"""What a column's header says that it holds, and in what unit."""

import re
from functools import lru_cache

_BRACKETS = r"[(\[]([^()\[\]]*)[)\]]"
_WORDS = r"( .*)?"
_AGE = (
    r"((sample|cal|calibrated|calendar|median|mean|best|model|14c|c14|radiocarbon|uncal) )*"
    r"(ages?|years?|yrs?|ka|kyr|bp|date|agebp|calbp|yrbp)"
)
# The first pattern that matches the whole of a header's words gives its role.
_PATTERNS = {
    "file": r"file|file ?name|path|counts? file",
    "sheet": r"sheet|sheet name",
    "core": r"core|core ?(name|id)",
    "latitude": r"lat|lat(itude)?( (n|dd|deg|degrees|decimal|of event|north|wgs84))*",
    "longitude": r"(lon|long|lng|longitude)( (e|dd|deg|degrees|decimal|of event|east|wgs84))*",
    "age_sd": rf"{_AGE}( \w+)* (sd|se|e|error|std|sigma|uncertainty){_WORDS}",
    "younger": rf"{_AGE}( \w+)* ?(min|young|younger|lower){_WORDS}|(min|young(er)?|lower) {_AGE}.*",
    "older": rf"{_AGE}( \w+)* ?(max|old|older|upper){_WORDS}|(max|old(er)?|upper) {_AGE}.*",
    "age": rf"{_AGE}{_WORDS}|ce|ad",
    "other": r"depth (top|bot|bottom)\b.*|(top|bottom|water) depth.*",
    "depth": rf"((sample|mid|composite|core) )?depths?{_WORDS}",
    "site": r"((site|sample|lake|station) ?(name|id|code|no|label)?|name|id|code|event( label)?)?",
    "size": r"(pollen |grain |total )?counts?( size| sum)?|(pollen|terrestrial) sum|grains|n",
    "sum": (
        r"(.* )?(totals?|sums?|subtotal)( .*)?|n?ap|(non )?arboreal( pollen)?"
        r"|(woody|herbaceous) taxa"
        r"|(upland )?(trees|shrubs|herbs|aquatics|spores)( (and )?(shrubs|herbs))?"
    ),
    "laboratory": (
        r"(.* )?(spikes?|tablets?|markers?|exotics?|microspheres?|added|counted|charcoal"
        r"|concentration|influx|volume|weight|loi|indeterminable|unknown|unidentified)( .*)?"
    ),
    "temperature": r"((modern|mean|annual|air) )*(temperature|temp|t ?ann|mat)( (deg ?)?[cf])?",
    "climate": (
        r"\w*sst|(.* )?(temp|temperature|precip|precipitation|rainfall|salinity|sst|moisture"
        r"|humidity|conductivity|alkalinity|aridity)( .*)?|ph|tp|doc|map|mtco|mtwa|gdd ?\d*|alpha"
        r"|[tp] ?(ann|jan|feb|mar|apr|may|jun|jul|july|aug|sep|oct|nov|dec|djf|mam|jja|son"
        r"|min|max|mean|summer|winter)"
    ),
}
_OTHER = (
    r"(elevation|elev|altitude|alt|thickness|country|region|notes?|comments?|biome|zone|area"
    rf"|analyst|unnamed|dca|pca|axis){_WORDS}|index|row"
)
_COMPILED = [(role, re.compile(p)) for role, p in (*_PATTERNS.items(), ("other", _OTHER))]
_DEPTH_IN_CM = {"mm": 0.1, "cm": 1.0, "m": 100.0, "metres": 100.0, "meters": 100.0}
AGE_UNITS = ("BP", "ka", "CE", "BCE", "b2k")


def words(header: str) -> str:
    """Return a header in lower case, with single spaces for all punctuation."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-zA-Z])", " ", header[:200])
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def without_unit(header: str) -> str:
    return re.sub(_BRACKETS, "", header).strip()


def unit(header: str) -> str:
    found = re.search(_BRACKETS, header)
    return found[1].strip() if found else ""


@lru_cache(maxsize=50_000)
def role(header: str) -> str:
    """Return what a column holds. What is nothing else is a "taxon"."""
    forms = words(without_unit(header)), words(without_unit(header).lower())
    for name, pattern in _COMPILED:
        if any(pattern.fullmatch(form) for form in forms):
            return name
    return "laboratory" if dict(_COMPILED)["laboratory"].fullmatch(words(header)) else "taxon"


def taxon_name(header: str) -> str:
    """Return a taxon's name without a unit such as [#] or (%)."""
    return re.sub(r" ?([(\[](#|%|n|NISP|counts?|grains)[)\]]|%)$", "", header, flags=re.IGNORECASE)


def depth_scale(header: str) -> float | None:
    """Return the centimetres in a depth column's unit, if it names one."""
    return next((_DEPTH_IN_CM[w] for w in words(header).split() if w in _DEPTH_IN_CM), None)


def age_unit(label: str) -> str | None:
    """Return one of `AGE_UNITS`, if the label names one."""
    found = set(words(label).split())
    if found & {"ka", "kyr", "kyrs", "ky", "kilo", "thousand"}:
        return "ka"
    if "b2k" in found:
        return "b2k"
    if found & {"ce", "ad"}:
        return "CE"
    if found & {"bce", "bc"}:
        return "BCE"
    in_years = found & {"yr", "yrs", "years", "a"} and found & {"age", "ages", "cal"}
    return "BP" if in_years or any(word.endswith("bp") for word in found) else None


def is_radiocarbon(label: str) -> bool:
    """Say whether ages are in uncalibrated radiocarbon years."""
    text = words(label.replace("¹⁴", "14"))
    dated = re.search(r"\b(14 ?c|c ?14|radiocarbon|uncal\w*)\b", text)
    return bool(dated) and not re.search(r"\bcal(ibrated|endar)?\b", text)
