"""What a run would use, without sampling."""

from pollenclim.api.setup import Training, prepare
from pollenclim.api.sources import Cores, Forcings, Limits, Records, Variables
from pollenclim.arguments import checked
from pollenclim.data.dataset import Dataset
from pollenclim.io.readers.settings import Model, Taxa


@checked
def check(
    training: Training | None = None,
    cores: Cores = (),
    *,
    records: Records = (),
    forcing: Forcings = None,
    variable: Variables = None,
    model: Model | None = None,
    taxa: Taxa = None,
    sites: Limits = None,
) -> Dataset:
    """Read and match the inputs as `reconstruct` would, and stop before sampling.

    Parameters
    ----------
    training, cores, records, forcing, variable, model, taxa, sites
        As in `reconstruct`.

    Returns
    -------
    Dataset
        What `run.data` would be. It has the matched `training` and `cores`, the `notes` and
        `warnings`, the `taxon_table` of every name, and the `lost_taxa` that could be linked.

    Examples
    --------
    >>> import pollenclim
    >>> data = pollenclim.simulate(cores=1)
    >>> pollenclim.check(data.training, data.cores).lost_taxa.empty
    True
    """
    plan = prepare(training, cores, model, None, None, taxa, variable, records, sites, forcing)
    return plan.dataset
