"""The units between which a conversion is exact."""

import re
from typing import NamedTuple


class _Unit(NamedTuple):
    pattern: str  # of its spellings, in lower case and without spaces
    quantity: str
    size: float  # in °C, or in mm a year
    zero: float = 0.0  # where its zero lies, in °C


_DEGREES = r"(°|º|deg(ree)?s?\.?)?"
_YEARLY = r"((/|per|a)(yr|year|a|y)|(yr|year|a)\^?(-1|⁻¹))?"
_UNITS = (
    _Unit(rf"{_DEGREES}(c|celsius|centigrade)|℃|oc", "temperature", 1.0),
    _Unit(rf"{_DEGREES}(k|kelvins?)", "temperature", 1.0, -273.15),
    _Unit(rf"{_DEGREES}(f|fahrenheit)|℉", "temperature", 5 / 9, -160 / 9),
    _Unit(rf"(mm|millimet(er|re)s?){_YEARLY}", "precipitation", 1.0),
    _Unit(rf"(cm|centimet(er|re)s?){_YEARLY}", "precipitation", 10.0),
    _Unit(rf"(m|met(er|re)s?){_YEARLY}", "precipitation", 1000.0),
    _Unit(rf"(in|inch(es)?){_YEARLY}", "precipitation", 25.4),
)


def _plain(unit: str) -> str:
    return re.sub(r"[\s_]", "", unit.casefold())


def _known(unit: str) -> _Unit | None:
    return next((known for known in _UNITS if re.fullmatch(known.pattern, _plain(unit))), None)


def conversion(source: str, target: str) -> tuple[float, float] | None:
    """Return the factor and the shift from one unit to another, or None if there are none.

    A unit that is not stated is taken to be the other.

    Examples
    --------
    >>> conversion("kelvin", "°C"), conversion("cm/yr", "mm a year"), conversion("permil", "°C")
    ((1.0, -273.15), (10.0, 0.0), None)
    """
    if not (source and target) or _plain(source) == _plain(target):
        return 1.0, 0.0
    old, new = _known(source), _known(target)
    if old is None or new is None or old.quantity != new.quantity:
        return None
    return old.size / new.size, (old.zero - new.zero) / new.size
