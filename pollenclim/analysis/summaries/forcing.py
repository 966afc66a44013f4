"""How strongly a run's climate follows each forcing."""

import numpy as np
import pandas as pd
import xarray as xr

from pollenclim.arrays import COMPONENT, CORE
from pollenclim.data.variables import in_sentence
from pollenclim.errors import short
from pollenclim.process.forcing import forcing_name
from pollenclim.result.bands import hdi
from pollenclim.result.labelled import flat
from pollenclim.result.stored import Stored


def forcing_table(run: Stored) -> pd.DataFrame:
    """Return the coefficients of one variable, in its units for each unit of a forcing."""
    study, rows = run.study, []
    scales = run.mixing * study.modelled.training.climates.std(axis=0)
    for j, forcing in enumerate(study.dataset.forcings):
        draws = run.tree["posterior"][forcing_name(j)]
        draws = draws if COMPONENT in draws.dims else draws.expand_dims(COMPONENT)
        draws = (draws * xr.DataArray(scales, dims=COMPONENT)).sum(COMPONENT) / forcing.values.std()
        by_core = draws.groupby(CORE) if CORE in draws.dims else [("", draws)]
        for core, of_core in by_core:
            values = flat(of_core).reshape(-1, 1)
            (lower,), (upper,) = hdi(values)
            rows.append(
                {"forcing": forcing.name, "unit": forcing.unit, "core": core}
                | {"mean": values.mean(), "sd": values.std(), "hdi_lower": lower}
                | {"hdi_upper": upper, "probability_positive": np.mean(values > 0)}
            )
    return pd.DataFrame(rows)


def forcing_sentences(run: Stored) -> list[str]:
    """Say the same in words."""
    subject, found = in_sentence(run.training.variable), []
    scale, unit = (100, "%") if run.is_logged else (1, f" {run.training.unit}".rstrip())
    for row in forcing_table(run).to_dict("records"):
        mean, lower, upper = (short(scale * row[n], 2) for n in ("mean", "hdi_lower", "hdi_upper"))
        verdict = "it does not clearly follow that series"
        if row["hdi_lower"] > 0 or row["hdi_upper"] < 0:
            verdict = f"it clearly moves {'with' if row['mean'] > 0 else 'against'} that series"
        where = f"In {row['core']}, for" if row["core"] else "For"
        found.append(
            f"{where} a rise of 1 {row['unit'] or 'unit'} "
            f"in '{row['forcing']}', {subject} changes by {mean}{unit} (95% interval {lower} to "
            f"{upper}). So {verdict}."
        )
    return found
