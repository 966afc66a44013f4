"""The growth of cost on simulated data at ten times the example's size."""

import resource
import time

import loky
from common import main, show

import pollenclim

EXAMPLE_SIZE = {"sites": 173, "taxa": 57, "samples": 134}
LARGER = {"samples": 1340, "taxa": 570, "sites": 2000}


def _cost(model, size):
    options = {"model": model, "chains": 1, "scheduler": "serial", "progress": False}
    small = pollenclim.simulate(sites=20, taxa=5, samples=5)
    data = pollenclim.simulate(**size)
    pollenclim.reconstruct(small.training, small.cores, tune=5, draws=5, **options)
    start = time.monotonic()
    pollenclim.reconstruct(data.training, data.cores, tune=100, draws=100, **options)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return {"model": model, **size, "seconds": time.monotonic() - start, "peak_gb": peak}


def growth():
    """Time one short chain, with everything else that a run does, in a process of its own."""
    rows = []
    for model in ("robust", "paper"):
        for change in ({}, *({key: value} for key, value in LARGER.items())):
            with loky.ProcessPoolExecutor(1) as pool:
                rows.append(pool.submit(_cost, model, EXAMPLE_SIZE | change).result())
    show(rows)


if __name__ == "__main__":
    main(growth, needs_data=False)
