"""Whether two runs' LOO scores are of the same observed thing."""

import numpy as np

from pollenclim.analysis.run import Run

# Two calibrations of one model differ by chance, but by no more than these.
_MOST_GAP = 0.1  # the RMS gap between their estimates, over the estimates' spread
_MOST_RATIO = 1.25  # between their usual variances


def difference(a: Run, b: Run) -> str | None:
    """Return why the runs cannot be compared, if they cannot."""
    if a.data.names != b.data.names or len(a.data.ages) != len(b.data.ages):
        return "they have different cores or samples, or list them in another order"
    if a.variables != b.variables and len(a.variables + b.variables) > 2:
        return "they have different variables"
    if a.spec.counts.total != b.spec.counts.total:
        totals = (run.spec.counts.total for run in (a, b))
        one, other = ("raw counts" if t == "raw" else f"counts scaled to {t:g}" for t in totals)
        return f"one sees {one} and the other {other}"
    if _scored(a) != _scored(b):
        return "their response models score different summaries of the counts"
    if set(a.training.taxa) != set(b.training.taxa):
        return "they have different taxa"
    order = [b.training.taxa.index(taxon) for taxon in a.training.taxa]
    if not np.allclose(a.data.counts, b.data.counts[:, order]):
        return "their counts differ"
    included = [run.study.fossils.included for run in (a, b)]
    if not np.array_equal(included[0], included[1][:, order]):
        return "one leaves out the taxa that a core lacks, and the other counts them as zeros"
    if a.spec.has_held_out_errors and not _same_estimates(a, b):
        return (
            "their calibrations read different climates from the same counts. Give both runs one "
            "calibration"
        )
    return None


def _scored(run: Run) -> tuple[object, ...]:
    calibrator = run.study.calibrator
    members = calibrator.member_count if calibrator.held_out else 0
    return calibrator.name, calibrator.held_out, members, run.histories.observed


def _same_estimates(a: Run, b: Run) -> bool:
    (centre, variance), (other, other_variance) = (run.histories.usual_reading() for run in (a, b))
    spread = np.sqrt(centre.var(axis=-1) + np.median(variance, axis=-1))
    gap = np.sqrt(np.mean((centre - other) ** 2, axis=-1))
    ratio = np.median(np.log(variance / other_variance), axis=-1)
    return bool((gap < _MOST_GAP * spread).all() and (abs(ratio) < np.log(_MOST_RATIO)).all())
