"""The report's lines on where the width of the default's bands comes from."""

import math
from collections.abc import Callable

from pollenclim.calibration.errors.base import ErrorSizes
from pollenclim.settings.spec import Spec

_LEAST_REACH = 0.02  # of the held-out sites' novelty, below which they have measured nothing


def width_lines(spec: Spec, sizes: ErrorSizes, size: Callable[[float], str]) -> list[str]:
    *of_lakes, assumed = (_learnt_lines if sizes.learnt else _assumed_lines)(spec, sizes, size)
    of_novelty = f"Novelty: {size(sizes.novelty)}, for assemblages unlike any today."
    if sizes.beyond_measured is None:
        of_novelty += (
            " That includes the uncertainty of the slope and of any ages. Its growth with "
            "novelty was measured by holding out whole kinds of assemblage, and is extrapolated "
            "for samples that are more novel than those were."
        )
    elif sizes.novelty_reach < _LEAST_REACH:
        of_novelty += (
            " No held-out training site was novel, so this size is a prior, not a measurement."
        )
    else:
        of_novelty += " It was measured by holding out whole kinds of assemblage."
        if sizes.beyond_measured:
            of_novelty += (
                f" For the {sizes.beyond_measured:.0%} of samples that are more novel than those "
                "were, it is extrapolated."
            )
    return [
        f"Counting, and other noise in one sample: {size(sizes.noise)}. It was measured by how "
        "neighbouring samples differ, and many samples average it away.",
        *of_lakes,
        of_novelty,
        f"The models' disagreement: {size(sizes.disagreement)}. More samples would not lessen it.",
        "The ages: taken as exact, so they add nothing."
        if sizes.ages is None
        else f"The ages: about {size(sizes.ages)}, most of it where the climate changes fast.",
        f"{assumed} A modern value is taken to be good to {spec.time.modern_sd:g} of the training "
        "set's sd, beyond any error stated for it.",
    ]


def _assumed_lines(spec: Spec, sizes: ErrorSizes, size: Callable[[float], str]) -> list[str]:
    """The last line lists the assumptions."""
    lake = spec.lake_error
    return [
        f"The lake: {size(sizes.lake)}, measured on held-out training sites. Of that, "
        f"{size(sizes.lake * math.sqrt(lake.lasting))} is a constant bias, which today's climate "
        f"at the lake identifies and which cancels in a change. The other "
        f"{size(sizes.lake * math.sqrt(1 - lake.lasting))} drifts, and does not cancel.",
        "Modern sites cannot show how an error lasts, so these are assumed: the lake's "
        f"samples share {spec.blend.lake_share:.0%} of their error's variance, "
        f"{lake.lasting:.0%} of that is constant, and the rest drifts over about "
        f"{lake.persistence:,.0f} years. Among cores that are fitted together, {lake.shared:.0%} "
        f"of the drift is common to lakes within some {lake.shared_range:,.0f} km.",
    ]


def _learnt_lines(spec: Spec, sizes: ErrorSizes, size: Callable[[float], str]) -> list[str]:
    """The same, where the process has the errors' sizes among its hyperparameters."""

    def ranged(name: str, words: Callable[[float], str] = size) -> str:
        low, middle, high = map(words, sizes.learnt[name])
        return f"{middle} (95% range {low} to {high})"

    source = "learnt from how these cores differ from their neighbours"
    if not sizes.has_neighbours:
        source = "mostly a prior, which was measured on neighbouring real lakes elsewhere"
    years = ranged("persistence", lambda years: f"{round(years, -2):,.0f} years")
    discounted = ""
    if sizes.has_neighbours and spec.drift.discount:
        discounted = " For the same reason, a change that many lakes show is made somewhat smaller."
    return [
        f"The lake's constant bias: {ranged('bias')}. Today's climate at the lake identifies it, "
        "and it cancels in a change.",
        f"The lake's drift: {ranged('drift')}, which lasts for about {years}. It does not cancel. "
        f"Those two figures are {source}.",
        f"An error that all the region's lakes share: {ranged('common')}. It grows from nothing "
        "today, and more cores would not lessen it.",
        "Pollen cannot tell the shared error from climate. So its size is an assumption, with the "
        "spread that is given, and only records of other proxies can correct it."
        f"{discounted} It is also "
        f"assumed that nearby lakes have {spec.lake_error.shared:.0%} of their drift in common.",
    ]
