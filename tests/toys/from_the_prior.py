"""A toy engine: the hyperparameters keep their priors, and the histories are drawn given those."""

from pollenclim.extend import Engine, Feature


class FromThePrior(Engine):
    name = "from-the-prior"
    supports = frozenset({Feature.ONE_SITE, Feature.SEVERAL_VARIABLES})

    def draw(self, process, reading, rng):
        held = {name: process.prior(name).draw(rng) for name in process.hyperparameters}
        evidence = reading.centre, reading.variance, reading.lake_sd
        return held | process.draw_given(held, *evidence, rng)
