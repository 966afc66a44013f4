"""What a column's header says that it holds, and in what unit."""

import re
from functools import lru_cache

_BRACKETS = r"[(\[]([^()\[\]]*)[)\]]"
_COUNTED = r" ?(\[[#%]\] ?\(.*|[(\[](#|%|n|NISP|counts?|grains)[)\]]|%)$"
_WORDS = r"( .*)?"
_AGE = (
    r"((sample|cal|calibrated|calendar|median|mean|best|model|14c|c14|radiocarbon|uncal) )*"
    r"(ages?|years?|yrs?|ka|kyr|bp|date|agebp|calbp|yrbp)"
)
_LIMIT = "min|young|younger|lower|max|old|older|upper"
_OF = r"((site|decimal|dec|dd) ?)?"  # words before a coordinate's name
_DEGREES = r"dd|dec|deg|degrees|decimal|of event|wgs ?84"  # words after it
# The first pattern that matches the whole of a header's words gives its role.
_PATTERNS = {
    "file": r"file|file ?name|path|counts? file",
    "sheet": r"sheet|sheet name",
    "core": r"core|core ?(name|id)",
    "latitude": rf"{_OF}lat(itude)?( ?(n|north|{_DEGREES}))*",
    "longitude": rf"{_OF}(lon|long|lng|longitude)( ?(e|east|{_DEGREES}))*",
    "age_sd": rf"{_AGE}( \w+)* (sd|se|e|error|std|sigma|uncertainty){_WORDS}",
    "age_bound": rf"{_AGE}( \w+)* ?({_LIMIT}){_WORDS}|({_LIMIT}) {_AGE}.*",
    "age": rf"{_AGE}{_WORDS}|ce|ad",
    "other": r"depth (top|bot|bottom)\b.*|(top|bottom|water) depth.*",
    "depth": rf"((sample|mid|composite|core) )?depths?{_WORDS}",
    "position": (
        r"(dist(ance)? )?(from|below) (the )?(core |sediment )?(top|surface)( [cm]?m)?"
        r"|(position|level|horizon) (in )?[cm]?m|[cm]?m|[cm]?mb[sl]f|mcd"
    ),
    "site": r"((site|sample|lake|station) ?(name|id|code|no|label)?|name|id|code|event( label)?)?",
    "size": r"(pollen |grain |total )?counts?( size| sum)?|(pollen|terrestrial) sum|grains|n",
    "sum": (
        r"(.* )?(totals?|tot|sums?|subtotal)\d*( .*)?|n?ap|(non )?arboreal( pollen)?"
        r"|(woody|herbaceous) taxa"
        r"|(upland )?(trees|shrubs|herbs|aquatics|spores)( (and )?(shrubs|herbs))?"
    ),
    "laboratory": (
        r"(.* )?(spikes?|tablets?|markers?|exotics?|microspheres?|added|counted|charcoal"
        r"|concentration|influx|volume|weight|loi|indeterminable|unknown|unidentified)( .*)?"
        r"|(indet|unknown|unident|undeterm|corroded|degraded|crumpled|concealed)\w*"
        r"( (pollen|grains|types?|spores|taxa|undiff))*"
    ),
    "temperature": r"((modern|mean|annual|air) )*(temperature|temp|t ?ann|mat)( (deg ?)?[cf])?",
    "climate": (
        r"\w*sst|(.* )?(temp|temperature|precip|precipitation|rainfall|salinity|sst|moisture"
        r"|humidity|conductivity|alkalinity|aridity)( .*)?|ph|tp|doc|map|mtco|mtwa|gdd ?\d*|alpha"
        r"|[tp] ?(ann|jan|feb|mar|apr|may|jun|jul|july|aug|sep|oct|nov|dec|djf|mam|jja|son"
        r"|min|max|mean|summer|winter)|(warmest|coldest) month|mi"
    ),
}
_OTHER = (
    r"(elevation|elev|altitude|alt|thickness|country|region|notes?|comments?|biome|zone|area"
    rf"|analyst|unnamed|dca|pca|axis){_WORDS}|index|row"
)
_COMPILED = [(role, re.compile(p)) for role, p in (*_PATTERNS.items(), ("other", _OTHER))]
_DEPTH_IN_CM = {"mm": 0.1, "cm": 1.0, "m": 100.0, "metres": 100.0, "meters": 100.0}
_DEPTH_IN_CM |= {"meter": 100.0, "metre": 100.0, "mbsf": 100.0, "mblf": 100.0, "mcd": 100.0}
_DEPTH_IN_CM |= {"centimeter": 1.0, "millimeter": 0.1, "millimetre": 0.1}
AGE_UNITS = ("BP", "ka", "Ma", "CE", "BCE", "b2k", "AP")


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
    timed = set(forms[0].split()) & {"time", "t", "chronology", "cal", "calendar", "kyr", "yr"}
    if timed and age_unit(header):
        return "age"
    if forms[0] in ("position", "level", "horizon", "distance") and depth_scale(header):
        return "position"
    counted = dict(_COMPILED)["laboratory"].fullmatch(words(taxon_name(header)))
    return "laboratory" if counted else "taxon"


def is_plain_age(header: str) -> bool:
    """Say whether a header starts as ages' headers do, and not with the name of an age model."""
    return bool(re.fullmatch(_PATTERNS["age"], words(without_unit(header))))


def is_counted(header: str) -> bool:
    """Say whether a header's unit is a count or a percentage."""
    return taxon_name(header) != header


def taxon_name(header: str) -> str:
    """Return a taxon's name without a unit such as [#] or (%), or any comment after that."""
    return re.sub(_COUNTED, "", header, flags=re.IGNORECASE)


def depth_scale(header: str) -> float | None:
    """Return the centimetres in a depth column's unit, if it names one."""
    return next((_DEPTH_IN_CM[w] for w in words(header).split() if w in _DEPTH_IN_CM), None)


def age_unit(label: str) -> str | None:
    """Return one of `AGE_UNITS`, if the label names one."""
    text = _spaced(label).replace("before present", "bp").replace("before common era", "bce")
    found = set(text.replace("common era", "ce").split())
    if found & {"ma", "myr", "myrs", "mya", "million"}:
        return "Ma"
    if found & {"ka", "kyr", "kyrs", "ky", "kilo", "thousand", "kiloyear", "kabp", "kyrbp", "kya"}:
        return "ka"
    if datum(label) != 1950:
        return "BP"  # years, which `datum` then moves
    if found & {"ce", "ad"}:
        return "CE"
    if found & {"bce", "bc"}:
        return "BCE"
    in_years = found & {"yr", "yrs", "years", "a"} and found & {"age", "ages", "cal"}
    return "BP" if in_years or any(word.endswith("bp") for word in found) else None


def is_radiocarbon(label: str) -> bool:
    """Say whether ages are in uncalibrated radiocarbon years."""
    names = r"14 c|c 14|radioc\w*|radiok\w*|uncal\w*|unkal\w*|rc(ybp|yr|y| yrs?)|conventional"
    return bool(re.search(rf"\b({names})\b", _spaced(label))) and not is_calibrated(label)


def is_calibrated(label: str) -> bool:
    text = re.sub(r"\b(non|not|no|un) ?[ck]al\w*", "", _spaced(label))
    return bool(re.search(r"\b([ck]al(ib\w*|endar|bp)?|(int|sh)cal)\b", text))


def datum(label: str) -> float:
    """Return the year from which ages are counted back, such as 2000 for 'ka b2k'."""
    found = re.search(r"\b(?:b|before|vor|avant) (?:ad |ce )?(2 k|(?:19|20)\d\d)\b", _spaced(label))
    return 1950.0 if not found else 2000.0 if found[1] == "2 k" else float(found[1])


def _spaced(label: str) -> str:
    """Return a label's words, with numbers and units apart: '14Cyr' gives '14 c yr'."""
    text = re.sub(r"(?<=\d)(?=[^\W\d])|(?<=[^\W\d])(?=\d)", " ", words(label.replace("¹⁴", "14")))
    text = re.sub(r"\b(c|cal)(?=(yrs?|years?|ka|kyr|age|a)(bp)?\b|bp\b)", r"\1 ", text)
    return re.sub(r"\bb p\b", "bp", text)
