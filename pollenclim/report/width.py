"""Where the width of the bands comes from, in plain words."""

import math

from pollenclim.analysis.run import Run
from pollenclim.analysis.summaries.width import error_sizes
from pollenclim.errors import short

_UNMEASURED = (
    "In this model, the error of novel assemblages is mostly its prior, since few held-out sites "
    "are novel. The default model measures it."
)
_LEAST_REACH = 0.02  # of the held-out sites' novelty, below which they have measured nothing


def width_lines(run: Run) -> list[str]:
    """Return a line for each source, for a run of one variable or `run.of(variable)`."""
    if "error_slope" not in run.problem.responses.stored:
        return []
    if not run.spec.is_blend:
        return [_UNMEASURED]
    sizes, lake = error_sizes(run), run.spec.lake_error

    def size(sd: float) -> str:
        if run.is_logged:
            return f"± {short(100 * sd, 2)}%"
        return f"± {short(sd, 2)} {run.training.unit}".rstrip()

    novelty = f"Novelty: {size(sizes.novelty)}, for assemblages unlike any today."
    if sizes.beyond_measured is None:
        novelty += (
            " That includes the uncertainty of the slope and of any ages. Its growth with "
            "novelty was measured by holding out whole kinds of assemblage, and is extrapolated "
            "for samples that are more novel than those were."
        )
    elif run.posterior["novelty_reach"].min() < _LEAST_REACH:
        novelty += (
            " No held-out training site was novel, so this size is a prior, not a measurement."
        )
    else:
        novelty += " It was measured by holding out whole kinds of assemblage."
        if sizes.beyond_measured:
            novelty += (
                f" For the {sizes.beyond_measured:.0%} of samples that are more novel than those "
                "were, it is extrapolated."
            )
    return [
        f"Counting, and other noise in one sample: {size(sizes.noise)}. It was measured by how "
        "neighbouring samples differ, and many samples average it away.",
        f"The lake: {size(sizes.lake)}, measured on held-out training sites. Of that, "
        f"{size(sizes.lake * math.sqrt(lake.lasting))} is a constant bias, which today's climate "
        f"at the lake identifies and which cancels in a change. The other "
        f"{size(sizes.lake * math.sqrt(1 - lake.lasting))} drifts, and does not cancel.",
        novelty,
        f"The models' disagreement: {size(sizes.disagreement)}. More samples would not lessen it.",
        "The ages: taken as exact, so they add nothing."
        if sizes.ages is None
        else f"The ages: about {size(sizes.ages)}, most of it where the climate changes fast.",
        "Modern sites cannot show how an error lasts, so these are assumed: the lake's "
        f"samples share {run.spec.blend.lake_share:.0%} of their error's variance, "
        f"{lake.lasting:.0%} of that is constant, and the rest drifts over about "
        f"{lake.persistence:,.0f} years. Among cores that are fitted together, {lake.shared:.0%} "
        f"of the drift is common to lakes within some {lake.shared_range:,.0f} km. A modern value "
        f"is taken to be good to {run.spec.time.modern_sd:g} of the training set's sd, beyond any "
        "error stated for it.",
    ]
