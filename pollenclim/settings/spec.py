"""The specification: every prior and choice of the model. Its defaults are the paper's.

A checkpoint's fingerprint holds the `repr`. Settings that are newer than format version 1 stay out
of it, and their defaults give that version's model.
"""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
import tomli_w
from pydantic import (
    AfterValidator,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from pollenclim.errors import PollenclimError, suggestion
from pollenclim.settings.plugins import DEFINED, Plugin, plugin_names
from pollenclim.settings.priors import (
    Beta,
    Gamma,
    InverseGamma,
    InverseGaussian,
    LogNormal,
    NonNegative,
    Positive,
    PositivePrior,
    Settings,
    Uniform,
)
from pollenclim.settings.pymc_priors import as_prior, is_distribution

FORMAT_VERSION = 1
Variant = Literal["independent", "spatially-independent", "spatiotemporal"]
Preset = Literal["paper", "bummer", "robust", "smooth", "local", "consensus", "blend", "standard"]
FIELDS = ("field", "measured")  # the walks that many cores and records can take
FARMING = (
    *("Cerealia", "Secale", "Triticum", "Hordeum", "Avena", "Zea", "Fagopyrum", "Linum"),
    *("Cannabis", "Cannabaceae", "Centaurea cyanus", "Plantago", "Plantaginaceae", "Rumex"),
    *("Urtica", "Urticaceae"),
)  # crops, and weeds of fields and pasture. The list is model-labelled
MIXED = ("unimodal", "smooth", "local")
AUTO = "auto"  # the engine that suits the run
_SITE_LIMITS = {"flora", "box", "radius", "climate", "elevation", "kinds", "sources", "pollen_sum"}
_MIXTURES = ("consensus", "blend")
Blended = Literal["smooth", "local", "wapls"]
Share = Annotated[float, Field(ge=0, lt=1)]


def _known_plugin(name: str, info: ValidationInfo) -> str:
    setting = str(info.field_name)
    if name not in (known := plugin_names(setting) + [AUTO] * (setting == "engine")):
        raise ValueError(
            f"there is no '{name}'. {suggestion(name, known)} For a class of your own, import "
            "its module first"
        )
    return name


class Counts(Settings):
    """What the multinomial sees."""

    total: Positive | Literal["raw"] = 100.0
    taxa: Literal["core", "all"] = "core"
    probabilities: Literal["integrated", "explicit"] = "integrated"


class Responses(Settings):
    """How taxa respond: abundance α, optimum β and tolerance γ, and the departures from that."""

    model: Annotated[str, AfterValidator(_known_plugin), Field(repr=False)] = "unimodal"
    members: Annotated[tuple[str, ...], Field(repr=False, min_length=2)] = MIXED
    normalised: bool = False
    axes: Annotated[int, Field(ge=0, le=20)] = 0
    feedback: bool = True
    curves: Literal["gaussian", "exact"] = "gaussian"
    settling: Positive = 1.0
    abundance: PositivePrior = Uniform(lower=0.1, upper=60)
    optimum_centre: Literal["weighted-average", "core"] = "weighted-average"
    optimum_sd: Positive = 1.5 * math.sqrt(3)
    tolerance: PositivePrior = Gamma(shape=9, scale=1 / 3)
    level_sd: Positive = 3.0
    precision: PositivePrior = LogNormal(median=100, sigma=1.5)
    loading_sd: Positive = 0.3

    @model_validator(mode="before")
    @classmethod
    def _members_make_a_consensus(cls, given: Any) -> Any:
        """Keep a program that edits the default's `members`, from when that was `consensus`."""
        if not isinstance(given, dict) or given.get("model") != "blend":
            return given
        usual = given.get("members", MIXED) in (MIXED, list(MIXED))
        return given if usual else given | {"model": "consensus"}


class Smooth(Settings):
    """The smooth and local response models."""

    sites: Annotated[float, Field(gt=2)] = 60.0
    length: Positive = 2.0


class BlendSettings(Settings):
    """The default's response model. `docs/model.md` explains each setting."""

    members: Annotated[tuple[Blended, ...], Field(min_length=2)] = ("smooth", "local", "wapls")
    ignored_taxa: tuple[str, ...] = FARMING
    estimate_sd: Positive = 4.0  # training sds: the prior that draws in a flat curve's centre
    wapls_share: Share = 0.3  # of the training sites, to which each sample's WA-PLS is fitted
    wapls_fewest: Annotated[int, Field(ge=5)] = 120  # sites
    wapls_components: Annotated[int, Field(ge=1, le=10)] = 2
    kinds: Annotated[int, Field(ge=2, le=50)] = 6  # of assemblage, which are held out in turn
    lake_share: Share = 0.8  # of a core's usual error variance, that its samples share
    # Whether a member is kept from straying beyond the training sites, and variables in order.
    bounded: bool = False
    # κ of the later components of several variables. They vary little today, but may have once.
    contrast_smoothness: PositivePrior = LogNormal(median=4000, sigma=2)

    @model_validator(mode="after")
    def _each_once(self) -> Self:
        if len(set(self.members)) < len(self.members):
            raise ValueError("members has a name twice")
        return self


class Sites(Settings):
    """How training sites are chosen by place, or for a region of many cores."""

    rule: Literal["climate", "likeness"] = "climate"
    nearest: Annotated[int, Field(ge=60)] = 400
    likest: Annotated[int, Field(ge=0)] = 600
    per_sample: Annotated[int, Field(ge=1)] = 60  # likest sites, for which a fossil sample votes
    reach: Positive = 6000.0  # km, within which the likest are sought
    flora: Literal["realm", "any"] = "realm"  # whether they must be of the place's floristic realm
    box: tuple[float, float, float, float] | None = None  # south, north, west, east
    radius: Positive | None = None  # km from the nearest core
    climate: tuple[tuple[str, float, float], ...] = ()  # a variable, its lowest and its highest
    elevation: tuple[float, float] | None = None  # metres
    kinds: tuple[Literal["lake", "peat", "moss", "soil", "trap", "other"], ...] = ()
    sources: tuple[str, ...] = ()
    pollen_sum: tuple[Literal["land", "sedges", "aquatics", "spores"], ...] = ()

    @field_validator("climate", "kinds", "sources", "pollen_sum", mode="before")
    @classmethod
    def _as_list(cls, given: Any) -> Any:
        """Take one name for a list of one, and a table of ranges for a list of them."""
        if isinstance(given, dict):
            return [(name, *np.atleast_1d(ends).tolist()) for name, ends in given.items()]
        return [given] if isinstance(given, str) else given

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.box and not -90 <= self.box[0] < self.box[1] <= 90:
            raise ValueError("box is the south, north, west and east edges, in that order")
        lowest, highest = self.elevation or (0.0, 1.0)
        for name, low, high in (*self.climate, ("elevation", lowest, highest)):
            if low >= high:
                raise ValueError(f"the range of {name} is its lowest value, and then its highest")
        if self.pollen_sum and "land" not in self.pollen_sum:
            raise ValueError("pollen_sum needs 'land', and then any of sedges, aquatics and spores")
        return self

    @property
    def limits(self) -> dict[str, Any]:
        """Those of the settings from `flora` on that have been changed."""
        return self.model_dump(include=_SITE_LIMITS, exclude_defaults=True)


class LakeError(Settings):
    """The gap between a lake's climate and the climate that its assemblage suggests."""

    enabled: bool = False
    sd: PositivePrior = Gamma(shape=2, scale=0.25)
    persistence: Positive = 3000.0
    measured: Annotated[Literal["in-sample", "held-out"], Field(repr=False)] = "in-sample"
    lasting: Annotated[Share, Field(repr=False)] = 0.0  # of its variance, that never changes
    shared: Annotated[Share, Field(repr=False)] = 0.0  # of the rest, that nearby lakes have too
    shared_range: Annotated[Positive, Field(repr=False)] = 3000.0  # km


class Drift(Settings):
    """What the default's process adds to the field. `docs/model.md` explains each setting."""

    spread: Positive = 0.45  # the sd of the logs of a lake's drift, bias and persistence
    spread_alone: Positive = 0.15  # of the drift and its persistence, with no neighbours
    common: PositivePrior = LogNormal(median=0.45, sigma=0.3)  # over the usual lake's error
    discount: NonNegative = 0.8  # 0 takes the change that many lakes show at its full size
    discount_spread: Positive = 0.5  # the sd of its logarithm
    short_span: Positive = 5000.0  # years. A shorter record may change faster, by the ratio's root
    forcing_sd: Positive = 1.0  # training sds of change, for one sd of a forcing


class CoreSmoothness(Settings):
    """One core's own prior of κ, for the independent variant."""

    core: str
    prior: PositivePrior


class Time(Settings):
    """The prior through time, and the ages at which it is held and reported."""

    walk: Annotated[str, AfterValidator(_known_plugin)] = "paper"
    smoothness: PositivePrior | Literal["table-1"] = "table-1"
    core_smoothness: tuple[CoreSmoothness, ...] = ()
    modern_sd: Positive = 1.0
    unknown_sd: Positive = 5.0
    present: float = 0.0
    step: Positive | Literal["samples"] = "samples"
    resolution: Positive | Literal["auto", "exact"] = "auto"
    heavy_tails: bool = False
    tail_degrees: Annotated[float, Field(gt=2)] = 3.0
    epoch: Positive = 100.0
    age_uncertainty: bool = False
    age_correlation: Positive = 2000.0
    fill_gaps: Annotated[bool, Field(repr=False)] = True  # report ages within a long hiatus too


class Space(Settings):
    """The covariance among cores: partial sill ν₁, range ν₂, nugget ν₃, and the trend ω."""

    covariance: Literal["field", "gls", "cores"] = "field"
    partial_sill: PositivePrior = InverseGamma(shape=0.5, scale=0.2)
    range: PositivePrior = InverseGaussian(mean=200, shape=500)
    nugget: PositivePrior = Gamma(shape=0.01, scale=10)
    nugget_floor: Positive = 1e-6
    trend_mean: tuple[float, float, float] = (47.0, -1.0, 0.0)
    trend_sd: tuple[Positive, Positive, Positive] = (3.0, 0.5, 0.5)
    largest_block: Annotated[int, Field(ge=10)] = 250
    local_share: Beta = Beta(alpha=2, beta=6)


class FieldSettings(Settings):
    """The default's process, and what is done with more than `exact_cores` cores."""

    shared_range: Positive = 2000.0
    range: PositivePrior = LogNormal(median=500, sigma=0.7)
    local_share: Beta = Beta(alpha=2, beta=2)
    departure_sd: PositivePrior = LogNormal(median=0.4, sigma=0.7)
    exact_cores: Annotated[int, Field(ge=1)] = 12
    coefficients: Annotated[int, Field(ge=10, le=20_000)] = 3000
    strength_sd: Annotated[float, Field(ge=0)] = 0.1
    region_sites: Annotated[int, Field(ge=20)] = 600


class Records(Settings):
    """How records of other proxies are taken."""

    window: Positive = 100.0  # years, within which a record's samples count as one
    learn_errors: bool = True  # or else take the stated ones at face value
    reach: Positive = 2000.0  # km from the nearest core, beyond which a record is reported


class Spec(Settings):
    """Every prior and choice of the model. `read_spec` gives a preset or a model file's.

    Attributes
    ----------
    preset, variant
        The preset that it started from, and how the cores are linked.
    responses, smooth, blend, counts
        How the taxa respond to climate, and how counts scatter about that.
    lake_error, drift
        The errors that a lake's samples share; and how far the default may learn them.
    time, space, field
        How climate varies through time and among cores.
    sites, records
        How training sites are chosen, and how records of other proxies are weighed.
    scale, prior_units
        Whether a variable is taken in logarithms, and the units of the priors.
    engine
        How the climate process is sampled: "exact", "low-rank" or "counts". By default, "auto".

    Examples
    --------
    >>> from pollenclim import read_spec
    >>> read_spec("paper").replace(responses={"abundance": {"upper": 50}}).responses.abundance
    Uniform(family='uniform', lower=0.1, upper=50.0)
    """

    preset: Preset = "paper"
    variant: Variant = "spatiotemporal"
    prior_units: Literal["data", "training-sd"] = "data"
    scale: Annotated[Literal["linear", "log", "auto"], Field(repr=False)] = "linear"
    counts: Counts = Counts()
    responses: Responses = Responses()
    smooth: Annotated[Smooth, Field(repr=False)] = Smooth()
    blend: Annotated[BlendSettings, Field(repr=False)] = BlendSettings()
    sites: Annotated[Sites, Field(repr=False)] = Sites()
    lake_error: LakeError = LakeError()
    drift: Annotated[Drift, Field(repr=False)] = Drift()
    time: Time = Time()
    space: Space = Space()
    field: Annotated[FieldSettings, Field(repr=False)] = FieldSettings()
    records: Annotated[Records, Field(repr=False)] = Records()
    engine: Annotated[str, AfterValidator(_known_plugin), Field(repr=False)] = AUTO

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.counts.probabilities == "explicit" and not self.responses.feedback:
            raise ValueError("explicit probabilities need responses.feedback = true")
        if self.responses.optimum_centre == "core" and not (
            self.responses.feedback and self.variant == "independent"
        ):
            raise ValueError(
                "optimum_centre = 'core' needs the independent variant and feedback = true"
            )
        if self.time.walk == "none" and (self.time.heavy_tails or self.time.step != "samples"):
            raise ValueError("time.step and time.heavy_tails need a walk: set time.walk")
        first, *others = members = self.responses.members
        if (
            len(set(members)) < len(members)
            or not {*others} <= {*MIXED[1:]}
            or first not in {*plugin_names("model")} - {*_MIXTURES}
        ):
            raise ValueError(
                "responses.members lists any response model, then smooth, local or both"
            )
        return self

    @property
    def response_model(self) -> str:
        """A mixture needs a cut. With feedback, the first of `responses.members` runs alone."""
        responses = self.responses
        return (
            responses.members[0]
            if responses.model in _MIXTURES and responses.feedback
            else responses.model
        )

    @property
    def is_blend(self) -> bool:
        return self.response_model == "blend"

    @property
    def has_held_out_errors(self) -> bool:
        """Whether the calibrator's errors are measured on sites that it has not seen."""
        errors = self.lake_error
        return errors.enabled and errors.measured == "held-out" and not self.responses.feedback

    def of_component(self, component: int) -> "Spec":
        """Return the settings of one component's process. The default's later ones differ in κ."""
        if component and self.is_blend:
            return self.replace(time={"smoothness": self.blend.contrast_smoothness})
        return self

    def for_lone_samples(self) -> "Spec":
        """Return settings for samples of no core, with no list of its taxa and no modern value."""
        curves = "exact" if self.responses.feedback else self.responses.curves
        return self.replace(
            counts={"taxa": "all", "probabilities": "integrated"},
            responses={"curves": curves, "optimum_centre": "weighted-average"},
        )

    @property
    def member_names(self) -> tuple[str, ...]:
        """What tables call the members of its mixture."""
        if self.is_blend:
            return self.blend.members
        return tuple("robust" if name == "unimodal" else name for name in self.responses.members)

    def replace(self, **changes: Any) -> "Spec":
        """Return a copy with changes. A table's keys are given as a dictionary.

        A prior may be a table of its family and numbers, or a distribution of PyMC or PreliZ, as in
        `replace(time={"smoothness": pm.HalfNormal.dist(5000)})`.
        """
        try:
            return Spec.model_validate(_merged(self.model_dump(), changes, ""))
        except ValidationError as error:
            raise PollenclimError(*_problems(error)) from None

    def to_toml(self) -> str:
        """Return the text of a model file that holds every setting but unused limits.

        Other models leave out the default's settings unless they change them. So their files and
        their checkpoints' fingerprints are those of earlier releases.
        """
        settings = self.model_dump(mode="json")
        for name in _SITE_LIMITS - self.sites.limits.keys():
            del settings["sites"][name]
        if self.engine == AUTO:
            del settings["engine"]
        if self.time.fill_gaps:
            del settings["time"]["fill_gaps"]
        if self.preset != "standard":
            if not self.blend.bounded:
                del settings["blend"]["bounded"]
            if self.drift == Drift() and self.time.walk != "measured":
                del settings["drift"]
        if self.preset not in ("blend", "standard") and not self.is_blend:
            for name, usual in (
                ("blend", BlendSettings()),
                ("sites", Sites()),
                ("records", Records()),
            ):
                if getattr(self, name) == usual:
                    del settings[name]
            for name in ("lasting", "shared", "shared_range"):
                if getattr(self.lake_error, name) == getattr(LakeError(), name):
                    del settings["lake_error"][name]
        return tomli_w.dumps({"format_version": FORMAT_VERSION, **settings})

    def __str__(self) -> str:
        return self.to_toml()

    def __reduce__(self) -> tuple[Any, ...]:
        """Send the classes that it names along, since a worker has not imported a user's own."""
        named = [("model", name) for name in (self.responses.model, *self.responses.members)]
        named += [("walk", self.time.walk), ("engine", self.engine)]
        kinds = [DEFINED[setting][name] for setting, name in named if name in DEFINED[setting]]
        return _received, (self.model_dump(), kinds)


def _received(settings: dict[str, Any], kinds: list[type[Plugin]]) -> Spec:
    for kind in kinds:
        DEFINED[kind.setting][kind.name] = kind
    return Spec.model_validate(settings)


def _merged(base: dict[str, Any], changes: dict[str, Any], path: str) -> dict[str, Any]:
    merged, problems = dict(base), []
    for key, value in changes.items():
        if key not in base:
            problems.append(f"{path}{key}: unknown setting. {_near_setting(key, base)}")
            continue
        old = base[key]
        if is_distribution(value):
            merged[key] = as_prior(value, path + key)
            continue
        both_tables = isinstance(old, dict) and isinstance(value, dict)
        if both_tables and value.get("family", old.get("family")) == old.get("family"):
            try:
                value = _merged(old, value, f"{path}{key}.")
            except PollenclimError as error:
                problems += error.problems
        merged[key] = value
    if problems:
        raise PollenclimError(*problems)
    return merged


def _near_setting(key: str, table: dict[str, Any]) -> str:
    for name, section in Spec().model_dump().items():
        if isinstance(section, dict) and key in section:
            return f"It belongs in the table [{name}]."
    return suggestion(key, table)


def _problems(error: ValidationError) -> list[str]:
    """Give one line for each setting, although pydantic gives one for each type it tried."""
    reasons: dict[str, list[str]] = {}
    for detail in error.errors():
        names = [str(part) for part in detail["loc"]]
        keys = [name for name in names if name.replace("_", "").isalpha() and name.islower()]
        reason = detail["msg"].removeprefix("Value error, ").replace("Input should", "should")
        if len(keys) > 2:
            reason = f"{keys[-1]}: {reason}"
        reasons.setdefault(".".join(keys[:2]) or "settings", []).append(reason)
    return [f"{place}: {'; or '.join(dict.fromkeys(why))}." for place, why in reasons.items()]
