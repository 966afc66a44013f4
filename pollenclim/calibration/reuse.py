"""Using a saved calibration under a run's settings, which may be those of a later release."""

from typing import Any

from pollenclim.calibration.base import IN_SAMPLE
from pollenclim.calibration.fit import CalibrationDraws
from pollenclim.data.records import TrainingSet
from pollenclim.errors import PollenclimError, listing
from pollenclim.model.frame import Frame
from pollenclim.settings.plugins import plugin
from pollenclim.settings.presets import as_consensus
from pollenclim.settings.spec import Spec

_SECOND_STAGE_ONLY = {"curves", "settling"}
_EARLIER = ("consensus", "unimodal")  # the response models of earlier defaults


def reuse_calibration(
    spec: Spec, calibrated: Spec, training: TrainingSet, saved: CalibrationDraws
) -> tuple[Spec, CalibrationDraws | None, list[str]]:
    """Return the settings to run, the draws that serve them if any do, and notes.

    `calibrated` holds the settings under which the draws were `saved`.
    """
    notes = []
    if spec.is_blend and calibrated.responses.model in _EARLIER:
        spec = as_consensus(spec)
        notes = ["The calibration holds the consensus model, which runs in place of the default."]
    if (spec.responses.model, calibrated.responses.model) == ("consensus", "unimodal"):
        spec = _as_robust(spec, calibrated)
        notes = ["The calibration holds only the robust model, which runs alone."]
    if calibrated.is_blend and spec.response_model in _EARLIER:
        afresh = f"The calibration is the default's, so {spec.preset} is calibrated afresh."
        return spec, None, [afresh]
    first, wanted = (
        calibrated.responses.members[0],
        (spec.responses.model, spec.lake_error.measured),
    )
    if IN_SAMPLE in saved.chains and wanted == (first, "in-sample"):
        # A consensus holds all that its first member would have learnt alone.
        calibrated = calibrated.replace(
            responses={"model": first}, lake_error={"measured": "in-sample"}
        )
        chains = saved.chains | {"lake_error_sd": saved.chains[IN_SAMPLE]}
        names = plugin("model", first)(calibrated, training).stored
        saved = CalibrationDraws({name: chains[name] for name in names}, saved.stats)
    _check_same_responses(spec, calibrated, training)
    return spec, saved, notes


def _as_robust(spec: Spec, calibrated: Spec) -> Spec:
    return spec.replace(
        preset=calibrated.preset,
        scale=calibrated.scale,
        responses={"model": "unimodal"},
        lake_error={"measured": calibrated.lake_error.measured},
        time={"walk": calibrated.time.walk} if spec.time.walk == "field" else {},
    )


def _check_same_responses(spec: Spec, calibrated: Spec, training: TrainingSet) -> None:
    def learnt(s: Spec) -> dict[str, Any]:
        responses = s.responses.model_dump(exclude=_SECOND_STAGE_ONLY)
        others = {"counts.total": s.counts.total, "prior_units": s.prior_units, "smooth": s.smooth}
        blend = s.blend.model_dump(exclude={"lake_share", "bounded", "contrast_smoothness"})
        others |= {f"blend.{key}": value for key, value in blend.items()}
        return {f"responses.{key}": value for key, value in responses.items()} | others

    changed = [key for key, value in learnt(spec).items() if value != learnt(calibrated)[key]]
    if spec.lake_error.enabled and not calibrated.lake_error.enabled:
        changed.append("lake_error.enabled")
    if spec.lake_error.enabled and spec.lake_error.measured != calibrated.lake_error.measured:
        changed.append("lake_error.measured")
    if (Frame.of(spec, training).floor != Frame.of(calibrated, training).floor).any():
        changed.append("scale")
    if spec.sites.limits and spec.sites.limits != calibrated.sites.limits:
        changed.append("sites")
    if changed:
        raise PollenclimError(
            f"The calibration was made with other settings of {listing(changed)}. Leave out "
            "--model, or calibrate again with it."
        )
