"""What is typed into the page's fields: its meaning, or a message to stand beside the field."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pollenclim.app.choices import CoreChoices
from pollenclim.errors import PollenclimError
from pollenclim.io.raw.numbers import EitherMark, decimal_mark, parse_angle, parse_number
from pollenclim.plots.geography import is_at_sea

SITE_KINDS = ("lake", "peat", "moss", "soil", "trap", "other")
EDGES = ("south", "north", "west", "east")


def number(text: str) -> float:
    """Read a number with either decimal mark."""
    try:
        return parse_number(text.strip(), decimal_mark([text.strip()], ""))
    except EitherMark:
        either = text.replace(",", "."), text.replace(",", "")
        raise PollenclimError("Is that {} or {}? Type one of those.".format(*either)) from None
    except ValueError:
        raise PollenclimError(f"'{text[:20]}' is not a number. Type one, with no unit.") from None


@dataclass
class Typed:
    """The values that some fields hold, and the faults of the others. Both go by the field."""

    values: dict[str, float] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)

    def take(self, name: str, text: str) -> None:
        try:
            if text and name in ("lat", "lon"):
                self.values[name] = parse_angle(text, 90 if name == "lat" else 360)
            elif text:
                self.values[name] = number(text)
        except PollenclimError as why:
            self.faults[name] = str(why)
        except ValueError as why:
            self.faults[name] = f"That {why}."

    def together(self, *names: str) -> tuple[float, ...] | None:
        """Return the values of fields that mean something only if all are filled."""
        if all(name in self.values for name in names):
            return tuple(self.values[name] for name in names)
        if any(name in self.values for name in names):
            for name in set(names) - set(self.values):
                self.faults.setdefault(name, "Fill this in too.")
        return None


def of_core(core: CoreChoices, variables: Sequence[str]) -> Typed:
    """A field of today's value is called "today" and then the variable."""
    typed = Typed()
    for name in ("lat", "lon", "elevation"):
        typed.take(name, getattr(core, name))
    for variable in variables:
        typed.take(f"today {variable}", core.today.get(variable, ""))
    typed.together("lat", "lon")
    return typed


def places_meant(core: CoreChoices, typed: Typed) -> list[tuple[float, ...]] | None:
    """If a typed place is at sea, and nobody has said that it should be, return likely slips."""
    if (place := typed.together("lat", "lon")) is None or core.at_sea == f"{core.lat} {core.lon}":
        return None
    lat, lon = place
    slips = (lat, -lon), (-lat, lon), (lon, lat)
    if not is_at_sea(lat, lon):
        return None
    return [slip for slip in slips if abs(slip[0]) < 80 and not is_at_sea(*slip)]


def site_limits(
    fields: dict[str, str], variables: Sequence[str], by_place: bool
) -> tuple[dict[str, Any], dict[str, str]]:
    """Return limits as `sites=` takes them, and the faults. Some need sites chosen by place."""
    typed = Typed()
    for name, text in fields.items():
        if re.match(r"(low|high) ", name) and name.partition(" ")[2] not in variables:
            continue  # it is kept for when its variable is chosen again
        if name != "kinds" and (by_place or "elevation" not in name):
            typed.take(name, text)
    ranges = {name: typed.together(f"low {name}", f"high {name}") for name in variables}
    found: dict[str, Any] = {
        "radius": typed.values.get("radius"),
        "box": typed.together(*EDGES),
        "elevation": typed.together("least elevation", "most elevation"),
        "kinds": fields.get("kinds", "").split() if by_place else None,
        "climate": {name: ends for name, ends in ranges.items() if ends},
    }
    if typed.values.get("radius", 1) <= 0:
        typed.faults["radius"] = "Give a distance above 0."
    pairs = [EDGES[:2], ("least elevation", "most elevation")]
    for low, high in (*pairs, *((f"low {name}", f"high {name}") for name in variables)):
        if typed.values.get(low, -np.inf) >= typed.values.get(high, np.inf):
            typed.faults[high] = "This must be the greater of the two."
    for edge in (edge for edge in EDGES[:2] if abs(typed.values.get(edge, 0)) > 90):
        typed.faults[edge] = "Give a latitude within ±90."
    return {name: limit for name, limit in found.items() if limit}, typed.faults
