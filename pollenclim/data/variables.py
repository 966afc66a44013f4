"""What the usual names of climate variables mean."""

import re
from typing import NamedTuple

import numpy as np

from pollenclim.arrays import Array


class Variable(NamedTuple):
    name: str
    unit: str
    values: Array  # at the training sites


class _Usual(NamedTuple):
    pattern: str
    words: str  # where the name is no word
    column: str  # in SMPDS


_T = r"(temperature|temp|t)"
_MEAN = r"((mean|annual|air|total) )*"  # words that may stand before a variable's name
_USUAL = (
    _Usual(rf"{_MEAN}temp(erature)?", "", "mat"),
    _Usual(r"mat|t ?ann", "Annual temperature", "mat"),
    _Usual(rf"{_MEAN}(july?( {_T})?|{_T} ?july?)", "July temperature", "july"),
    _Usual(rf"{_MEAN}(jan(uary)?( {_T})?|{_T} ?jan(uary)?)", "January temperature", "january"),
    _Usual(rf"mtwa|{_MEAN}warmest month( {_T})?", "Temperature of the warmest month", "mtwa"),
    _Usual(rf"mtco|{_MEAN}coldest month( {_T})?", "Temperature of the coldest month", "mtco"),
    _Usual(rf"map|p ?ann|{_MEAN}(precip(itation)?|rainfall)", "Precipitation", "map"),
    _Usual(r"gdd ?0", "Growing degree days above 0 °C", "gdd0"),
    _Usual(r"mi|moisture index", "Moisture index", "mi"),
)
# Stored draws are on the scale that this chooses, so a name may not leave it or join it.
_NEVER_NEGATIVE = re.compile(
    r"(.* )?(precip|precipitation|rainfall|salinity|conductivity|phosphorus|gdd ?\d*)( .*)?"
    r"|map|mi|moisture index|tp|doc|p ?(ann|jan|jul|djf|mam|jja|son|summer|winter)"
)
_HOTTEST = 40.0  # °C, the most that a summer month's mean can be
_CELSIUS = (-60.0, 32.0)  # the range of temperatures that fits no other unit
_YEARLY_MM = (50.0, 10_000.0)  # likewise, of precipitation


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", name.casefold()))


def _usual(name: str) -> _Usual:
    found = (usual for usual in _USUAL if re.fullmatch(usual.pattern, _words(name)))
    return next(found, _Usual("", "", ""))


def meaning(name: str) -> str:
    """Return a word that all usual names of one variable share, or an empty one."""
    return _usual(name).column


def title(name: str) -> str:
    """Return a variable's name as words.

    Examples
    --------
    >>> title("july_temperature"), title("mtco"), title("pH"), title("water_depth")
    ('July temperature', 'Temperature of the coldest month', 'pH', 'Water depth')
    """
    spaced = name.replace("_", " ")
    return _usual(name).words or (spaced.capitalize() if name.islower() else spaced)


def in_sentence(name: str) -> str:
    """Return those words as they stand within a sentence."""
    words = title(name)
    return (
        words
        if words.startswith(("January", "July")) or words == name
        else words[0].lower() + words[1:]
    )


def is_temperature(name: str) -> bool:
    return meaning(name) not in ("", "map", "gdd0", "mi") or "temperature" in _words(name).split()


def usual_unit(name: str, values: Array) -> str:
    """Return the unit that a name and its values point to, if they leave no doubt."""
    if meaning(name) == "map":
        return "mm a year" if _YEARLY_MM[0] < np.median(values) < _YEARLY_MM[1] else ""
    summer = meaning(name) in ("july", "mtwa") and values.min() < _CELSIUS[1]  # no frost, in °F
    fits = _CELSIUS[0] < values.min() and values.max() < (_HOTTEST if summer else _CELSIUS[1])
    return "°C" if is_temperature(name) and fits else ""


def cannot_be_negative(variable: Variable) -> bool:
    named = _NEVER_NEGATIVE.fullmatch(_words(variable.name)) and "log" not in _words(variable.name)
    return bool(named and variable.values.min() >= 0)
