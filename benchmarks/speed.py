"""Speed on the example: the kernel, the samplers side by side, and whole commands."""

import resource
import tempfile
import time
import timeit
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import loky
import numpy as np
import pandas as pd
from common import EXAMPLE, MODERN, OUT, command, main, reconstructed, show

import pollenclim
from pollenclim.api.setup import prepare
from pollenclim.engines.counts.posterior import JointPosterior
from pollenclim.numerics import likelihood
from pollenclim.sampling.convergence import rhat_and_ess
from pollenclim.sampling.job import Job
from pollenclim.sampling.schedule import plan

SLOW = {"tune": 400, "draws": 300}
SLOWEST = {"tune": 100, "draws": 50}


def _posterior(**changes):
    spec = pollenclim.read_spec("paper").replace(**changes)
    return JointPosterior(prepare(MODERN, EXAMPLE, spec).engine.parts[0])


def kernel():
    """Time the value and gradient of the counts' log-likelihood."""
    import pytensor
    import pytensor.tensor as pt
    from plain import count_density

    posterior = _posterior()
    rows, taxa = posterior.responses.samples.counts.shape
    values = [
        np.full(taxa, 5.0),
        posterior.responses.prior("optimum").mean,
        np.full(taxa, 4.0),
        np.linspace(-2, 8, rows),
    ]
    counts, none = posterior.responses.samples.packed, np.zeros((0, rows))

    def fused():
        responses = likelihood.gaussian_taxa(np.log(values[0]), *values[1:3], np.zeros((0, taxa)))
        return likelihood.log_likelihood(responses, 0.0, values[3], none, counts)

    calls, inputs = {"fused kernel": fused}, pt.dvectors(4)
    for name, dense in (("dense graph", True), ("non-zero graph", False)):
        logp = count_density(posterior, *inputs, dense=dense)
        graph = pytensor.function(inputs, [logp, *pt.grad(logp, inputs)])
        np.testing.assert_allclose(graph(*values)[4], fused()[3], rtol=1e-7, atol=1e-8)
        calls[name] = lambda graph=graph: graph(*values)
    ms = {
        name: 20 * np.median(timeit.repeat(call, number=50, repeat=9))
        for name, call in calls.items()
    }
    show(
        {"form": name, "ms": t, "over the kernel": t / ms["fused kernel"]} for name, t in ms.items()
    )


def _paper(posterior):
    from pollenclim.engines.counts.sweeps import AS_IN_THE_PAPER
    from pollenclim.sampling.chain import advance

    explicit = _posterior(counts={"probabilities": "explicit"})
    advance(Job(explicit, plan("paper", 1, 2, 4, 1), recipe=AS_IN_THE_PAPER), 0, None)
    job = Job(explicit, plan("paper", 1, None, None, 1), recipe=AS_IN_THE_PAPER)
    return lambda: advance(job, 0, None).draws["temperature"]


def _pymc(model, step, **lengths):
    import pymc as pm

    options = {
        "chains": 1,
        "random_seed": 1,
        "progressbar": False,
        "compute_convergence_checks": False,
    }
    pm.sample(2, tune=2, step=step(), model=model, **options)
    ready = step()
    return lambda: pm.sample(step=ready, model=model, **lengths, **options).posterior[
        "temperature"
    ][0]


def _compound(posterior):
    model = pollenclim.build_model(MODERN, EXAMPLE, model="paper")
    usual = plan("compound", 1, None, None, 1)
    step = partial(pollenclim.compound_step, model, tune=usual.tune)
    return _pymc(model, step, tune=usual.tune, draws=usual.draws)


def _stock(posterior):
    import pymc as pm
    from plain import plain_model

    model = plain_model(posterior, centred=False)
    return _pymc(model, lambda: pm.NUTS(model=model), **SLOWEST)


def _nutpie(posterior, centred):
    import nutpie
    from plain import plain_model

    compiled = nutpie.compile_pymc_model(plain_model(posterior, centred))
    options = {"chains": 1, "seed": 1, "progress_bar": False, **SLOW}
    return lambda: nutpie.sample(compiled, **options).posterior["temperature"][0]


SAMPLERS = {
    "nutpie, non-centred": lambda posterior: _nutpie(posterior, centred=False),
    "nutpie, centred": lambda posterior: _nutpie(posterior, centred=True),
    "PyMC NUTS, non-centred": _stock,
    "compound": _compound,
    "paper": _paper,
}


def _timed(name):
    posterior, start = _posterior(), time.monotonic()
    sample, compiled = SAMPLERS[name](posterior), time.monotonic()
    draws = np.asarray(sample())
    seconds = time.monotonic() - compiled
    ess = rhat_and_ess(draws.reshape(1, len(draws), -1))[1]
    ages = posterior.process.ages
    row = {
        "sampler": name,
        "compile_s": compiled - start,
        "seconds": seconds,
        "peak_gb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6,
        "median_ess": np.median(ess),
        "median_ess/s": np.median(ess) / seconds,
        "least_ess/s": ess.min() / seconds,
        "first core, 5000-8000": draws[:, 0, (ages > 5000) & (ages < 8000)].mean(),
    }
    show([row])
    return row


def samplers():
    """Run one chain of each on the paper's model, two at a time. Seconds include tuning."""

    def in_own_process(name):
        with loky.ProcessPoolExecutor(
            1, env={"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        ) as pool:
            return pool.submit(_timed, name).result()

    with ThreadPoolExecutor(2) as threads:
        rows = dict(zip(SAMPLERS, threads.map(in_own_process, SAMPLERS), strict=True))
    show(rows.values())
    for key in ("median_ess/s", "least_ess/s"):
        best = max(row[key] for name, row in rows.items() if name.startswith("nutpie"))
        print(f"{key}: the compound step has {rows['compound'][key] / best:.0f} times nutpie's")


def commands():
    """Time the default run with its report: on first use, warm, and from a saved calibration."""
    command("calibrate", "--modern", MODERN, "--out", saved := OUT / "default.nc")
    with tempfile.TemporaryDirectory() as empty:
        env = {"NUMBA_CACHE_DIR": empty, "PYTENSOR_FLAGS": f"base_compiledir={empty}"}
        rows = [reconstructed(name, env=env)[1] for name in ("first-use", "warm")]
    show([*rows, reconstructed("from-calibration", "--calibration", saved)[1]])


def reading():
    """Read a simulated core of the usual size, and ones with ten times the samples or the taxa."""
    rng, rows = np.random.default_rng(0), []
    for samples, taxa in ((200, 80), (2000, 80), (200, 800)):
        names = [f"Pinus {chr(97 + k // 26 % 26)}{chr(97 + k % 26)}{k // 676}" for k in range(taxa)]
        counts = rng.multinomial(500, rng.dirichlet(np.full(taxa, 0.3), samples))
        table = pd.DataFrame(counts, columns=names).assign(age=np.arange(samples) * 20)
        table.to_csv(path := OUT / "reading.csv", index=False)
        read = partial(pollenclim.read_cores, path)
        seconds = min(timeit.repeat(read, timer=time.process_time, number=1, repeat=5))
        rows.append({"samples": samples, "taxa": taxa, "seconds": seconds})
        rows[-1]["ratio"] = seconds / rows[0]["seconds"]
    show(rows)


if __name__ == "__main__":
    main(kernel, samplers, commands, reading)
