"""A study's separate posteriors: by component, and in the independent variant by core."""

from typing import NamedTuple

import numpy as np

from pollenclim.arrays import Array
from pollenclim.process.base import Process
from pollenclim.study import Study


class Part(NamedTuple):
    study: Study  # with only its own cores
    process: Process
    component: int
    rows: Array  # of its fossil samples, among all
    prefix: str  # of its variables' names, in a PyMC model of all the parts


def parts_of(study: Study, kind: type[Process]) -> list[Part]:
    """Return them by component, and then by core."""
    data, parts = study.dataset, []
    groups = [(study, np.arange(len(data.ages)))] if data.site_count else []
    if study.spec.variant == "independent" and len(data.cores) > 1:
        groups = [
            (study.only([c]), np.flatnonzero(data.core_index == c)) for c in range(len(data.cores))
        ]
    for k in range(len(study.frame)):
        spec = study.spec.of_component(k)
        for c, (cores, rows) in enumerate(groups):
            prefix = f"component{k + 1}_" * (len(study.frame) > 1) + f"core{c + 1}_" * (
                len(groups) > 1
            )
            parts.append(Part(cores, kind(spec, cores.modelled.each[k]), k, rows, prefix))
    return parts
