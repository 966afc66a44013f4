"""A header's words, and the unit that it names."""

import re
from functools import lru_cache

_BRACKETS = r"[(\[]([^()\[\]]*)[)\]]"
_COUNTED = r" ?(\[[#%]\] ?\(.*|[(\[](#|%|n|NISP|counts?|grains)[)\]]|%)$"
_DEPTH_IN_CM = {"mm": 0.1, "cm": 1.0, "m": 100.0, "metres": 100.0, "meters": 100.0}
_DEPTH_IN_CM |= {"meter": 100.0, "metre": 100.0, "mbsf": 100.0, "mblf": 100.0, "mcd": 100.0}
_DEPTH_IN_CM |= {"centimeter": 1.0, "millimeter": 0.1, "millimetre": 0.1}


@lru_cache(maxsize=50_000)
def words(header: str) -> str:
    """Return a header in lower case, with single spaces for all punctuation."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-zA-Z])", " ", header[:200])
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def without_unit(header: str) -> str:
    return re.sub(_BRACKETS, "", header).strip()


def unit(header: str) -> str:
    found = re.search(_BRACKETS, header)
    return found[1].strip() if found else ""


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
    """Return the unit of ages that a label names, if it does."""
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
