"""A toy calibrator: a ridge regression of climate on the square roots of the taxa's shares."""

import numpy as np

from pollenclim.extend import Calibrator


class Regression(Calibrator):
    name, joint = "regression", True

    def estimate(self, shares):
        modern, fossil = np.sqrt(self.modern_shares), np.sqrt(shares)
        middle, mean = modern.mean(axis=0), self.climate.mean(axis=0)
        design = modern - middle
        gram = design.T @ design + 0.1 * np.eye(len(middle))
        slopes = np.linalg.solve(gram, design.T @ (self.climate - mean))
        variance = np.var(self.climate - design @ slopes, axis=0)
        centre = mean + (fossil - middle) @ slopes
        return centre.T, np.broadcast_to(variance, centre.shape).T

    def describe(self):
        return "Climate was regressed on the square roots of the shares."
