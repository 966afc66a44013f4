"""Whether two runs' LOO scores are of the same observed thing."""

import numpy as np

from pollenclim.analysis.posed import posed
from pollenclim.analysis.run import Run
from pollenclim.arrays import Array, spaced

# Two calibrations of one model differ by chance, but by no more than these.
_MOST_GAP = 0.1  # the RMS gap between their estimates, over the estimates' spread
_MOST_RATIO = 1.25  # between their usual variances
_DRAWS = 300  # of a calibration, from which those are measured


def difference(a: Run, b: Run) -> str | None:
    """Return why the runs cannot be compared, if they cannot."""
    if a.data.names != b.data.names or len(a.data.ages) != len(b.data.ages):
        return "they have different cores or samples, or list them in another order"
    if a.variables != b.variables and (a.training.others or b.training.others):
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
    included = [run.problem.fossils.included for run in (a, b)]
    if not np.array_equal(included[0], included[1][:, order]):
        return "one leaves out the taxa that a core lacks, and the other counts them as zeros"
    if a.problem.responses.held_out and not _same_estimates(a, b):
        return (
            "their calibrations read different climates from the same counts. Give both runs one "
            "calibration"
        )
    return None


def _scored(run: Run) -> tuple[object, ...]:
    responses = run.problem.responses
    members = responses.member_count if responses.held_out else 0
    return run.spec.response_model, responses.held_out, members, run.spec.responses.feedback


def _same_estimates(a: Run, b: Run) -> bool:
    (centre, variance), (other, other_variance) = _usual_reading(a), _usual_reading(b)
    spread = np.sqrt(centre.var(axis=-1) + np.median(variance, axis=-1))
    gap = np.sqrt(np.mean((centre - other) ** 2, axis=-1))
    ratio = np.median(np.log(variance / other_variance), axis=-1)
    return bool((gap < _MOST_GAP * spread).all() and (abs(ratio) < np.log(_MOST_RATIO)).all())


def _usual_reading(run: Run) -> tuple[Array, Array]:
    """Return the estimates and their variances by component and sample, averaged over members."""
    if run.field and run.is_regional:
        means = run.field.group[["centre", "variance"]].mean("member")
        return means["centre"].to_numpy(), means["variance"].to_numpy()
    reader = posed(run).reader
    evidence = reader.read(spaced(reader.size, _DRAWS))
    evidence["centre"] = evidence["centre"] - evidence["drawn_error"]
    means = evidence[["centre", "variance"]].groupby(evidence["member"]).median().mean("member")
    return means["centre"].to_numpy(), means["variance"].to_numpy()
