"""A sample's LOO score by sampling again without it, for where importance sampling fails."""

import json

import numpy as np
from scipy.special import logsumexp

from pollenclim.analysis.run import Run
from pollenclim.model.problem import Problem
from pollenclim.model.responses.base import one_draw
from pollenclim.sampling.runner import Runner
from pollenclim.sampling.schedule import Schedule
from pollenclim.sampling.workers import workers


def refitted_score(run: Run, sample: int, scheduler: str) -> float:
    """Return log p(the sample's counts | all other counts), in a model with feedback."""
    data, core = run.data, run.data.core_index[sample]
    if run.spec.variant == "independent":
        sample, data = sample - int(np.argmax(data.core_index == core)), data.only([core])
    whole = Problem(run.spec, data)
    problem = Problem(run.spec, data, left_out=sample)
    schedule = Schedule(**json.loads(run.tree.attrs["sampling"]))
    with workers(scheduler) as executor:
        (trace,), _ = Runner(executor).histories(problem, schedule, "Refitting")
    draws = {name: v.reshape(-1, *v.shape[2:]) for name, v in trace.draws.items()}
    counts, terms = whole.fossils[sample : sample + 1], []
    for k, apparent in enumerate(draws["apparent"][:, sample].astype(float)):
        points = apparent + np.array([[0.0], [1.0]])  # a curve takes two points or more
        terms.append(whole.responses.log_likelihood(one_draw(draws, k), counts, points)[0, 0])
    return float(logsumexp(terms) - np.log(len(terms)))
