"""Validation down cores of known history, through `reconstruct` itself."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from pollenclim.analysis.validation.skill import drawn_scores, normal_scores
from pollenclim.analysis.validation.strung import AGES, CORES, strung_cores
from pollenclim.api.reconstruct import run_plan
from pollenclim.api.setup import prepare
from pollenclim.classical.tuning import estimate
from pollenclim.data.dataset import assemble
from pollenclim.data.records import TrainingSet
from pollenclim.errors import PollenclimError
from pollenclim.result.labelled import flat
from pollenclim.sampling.options import Options
from pollenclim.settings.spec import Spec

SCHEME = "histories"
NOTE = (
    f"The {CORES} cores are strung from a third of the sites, which no method has seen. Their ages "
    "are made up. The models know each core's value today, so its top is not scored. The classical "
    "methods read each sample alone."
)


def predicted_histories(
    whole: TrainingSet, methods: Mapping[str, str | Spec], options: Options
) -> tuple[pd.DataFrame, list[str]]:
    """Return a row for each method, core and age but the youngest; and any warnings."""
    if len(whole.variables) > 1:
        raise PollenclimError(
            "Cores of known history take one variable. Choose it with --variable."
        )
    strung = strung_cores(replace(whole, notes=(), names={}), options.seed)
    truth, tables, warnings = strung.truth.ravel(), [], []
    for name, method in methods.items():
        if isinstance(method, Spec):
            plan = prepare(strung.training, strung.cores, method, "independent")
            run = run_plan(plan, options)
            draws = flat(run.posterior["temperature"].interp(age=AGES))
            scores = drawn_scores(draws.reshape(len(draws), -1), truth)
            if not run.diagnostics["converged"]:
                warnings.append(f"{name}: {run.diagnostics['summary']} Raise --tune and --draws.")
        else:
            data = assemble(strung.training, strung.cores)
            counts = np.vstack([core.counts for core in data.cores])
            counts[~counts.any(axis=1)] = data.training.counts.mean(axis=0)  # which says nothing
            found = estimate(
                method, data.training.counts, data.training.climate, counts, options.seed
            )
            scores = normal_scores(found.value, found.error, truth)
        where = {
            "fold": np.repeat(np.arange(CORES) + 1, len(AGES)),
            "age": np.tile(AGES, CORES),
            "site": strung.sites.ravel(),
        }
        columns = {"method": name, "scheme": SCHEME, **where, "observed": truth, **scores}
        tables.append(pd.DataFrame(columns | {"note": ""}))
    return pd.concat(tables).query("age > 0").reset_index(drop=True), warnings
