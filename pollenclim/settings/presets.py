"""The named specifications, and model files that start from them."""

import tomllib
from typing import Any

from pollenclim.errors import PollenclimError, suggestion
from pollenclim.settings.priors import Gamma, LogNormal
from pollenclim.settings.spec import FORMAT_VERSION, Spec

DEFAULT = "standard"
EARLIER_DEFAULTS = ("blend", "consensus")  # the latest first
PRESETS = {
    "paper": Spec(),
    "bummer": Spec().replace(
        preset="bummer",
        variant="independent",
        responses={"optimum_centre": "core"},
        time={"walk": "none"},
    ),
    "robust": Spec().replace(
        preset="robust",
        prior_units="training-sd",
        counts={"total": "raw", "taxa": "all"},
        responses={
            "normalised": True,
            "axes": 4,
            "feedback": False,
            "optimum_sd": 1.0,
            "tolerance": Gamma(shape=9, scale=1 / 8),
        },
        lake_error={"enabled": True, "sd": Gamma(shape=2, scale=0.125)},
        time={
            "walk": "brownian",
            "smoothness": LogNormal(median=4000, sigma=2),
            "modern_sd": 0.15,
            "unknown_sd": 1.5,
            "age_uncertainty": True,
        },
        space={"covariance": "cores", "range": LogNormal(median=1000, sigma=1)},
    ),
}
PRESETS |= {
    name: PRESETS["robust"].replace(
        preset=name,
        scale="auto",
        responses={"model": name},
        lake_error={"measured": "held-out"},
        time={"walk": "field"},
    )
    for name in ("smooth", "local", "consensus")
}
PRESETS["blend"] = PRESETS["consensus"].replace(
    preset="blend",
    responses={"model": "blend"},
    sites={"rule": "likeness"},
    lake_error={"lasting": 0.6, "shared": 0.55},
    time={"smoothness": LogNormal(median=40_000, sigma=1), "modern_sd": 0.05},
)
# The lake's share, `lasting` and `persistence` are from `benchmarks/drift.py`.
PRESETS["standard"] = PRESETS["blend"].replace(
    preset="standard",
    blend={"lake_share": 0.6, "bounded": True},
    lake_error={"lasting": 0.33, "shared": 0.08, "persistence": 5400},
    time={"walk": "measured", "smoothness": Gamma(shape=4, scale=7500)},
    field={"departure_sd": LogNormal(median=0.2, sigma=0.7)},
)


def as_consensus(spec: Spec) -> Spec:
    """Return that earlier default, with the changes that `spec` makes to a later one."""

    def changes(settings: dict[str, Any], usual: dict[str, Any]) -> dict[str, Any]:
        changed = {name: value for name, value in settings.items() if value != usual[name]}
        for name, value in changed.items():
            if isinstance(value, dict) and "family" not in value:
                changed[name] = changes(value, usual[name])
        return changed

    later = PRESETS[DEFAULT if spec.preset == DEFAULT else "blend"]
    return PRESETS["consensus"].replace(**changes(spec.model_dump(), later.model_dump()))


def spec_from_toml(text: str, source: str) -> Spec:
    """Read a model file: its `preset`, changed by whatever else it sets."""
    try:
        settings = tomllib.loads(text.replace("\u00a0", " "))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise PollenclimError(
            f"{source}: not valid TOML: {error}. Compare it with `pollenclim model {DEFAULT}`."
        ) from None
    version = settings.pop("format_version", FORMAT_VERSION)
    if str(version) != str(FORMAT_VERSION):
        raise PollenclimError(
            f"{source}: format_version is {version!r}, and this pollenclim reads "
            f"{FORMAT_VERSION}. Upgrade pollenclim."
        )
    preset = settings.get("preset")
    if not isinstance(preset, str) or preset not in PRESETS:
        raise PollenclimError(
            f'{source}: name the preset that the file changes, as in preset = "{DEFAULT}". '
            + suggestion(str(preset), PRESETS)
        )
    try:
        return PRESETS[preset].replace(**settings)
    except PollenclimError as error:
        raise PollenclimError(*(f"{source}: {problem}" for problem in error.problems)) from None
