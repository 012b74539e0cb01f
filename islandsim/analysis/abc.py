"""Approximate Bayesian computation with a Gaussian kernel, by adaptive importance sampling.

Parameters are normal scores, so the prior is standard normal whatever the scenario's is.
"""

import numpy as np
from scipy import special, stats

from islandsim.core.arrays import Floats, Ints


class Sampler:
    """Each round draws near what has fitted so far. All rounds count, weighted for their bias."""

    def __init__(self, dimensions: int, effective: float, random: np.random.Generator) -> None:
        self.scores = np.zeros((0, dimensions))
        self.weights = np.zeros(0)
        self.tolerance = np.inf
        """The kernel's width, in counting errors. At 1 the posterior is exact for that error."""
        self._misfits = np.zeros(0)
        self._effective = effective
        self._random = random
        self._prior = stats.multivariate_normal(np.zeros(dimensions))
        self._proposals = [self._prior]

    def propose(self, count: int) -> Floats:
        """Every round must have the same count."""
        if len(self.scores):
            spread = np.atleast_2d(np.cov(self.scores.T, aweights=self.weights, bias=True))
            spread = 1.5 * spread + 1e-6 * np.eye(len(spread))
            self._proposals.append(stats.multivariate_t(self.weights @ self.scores, spread, df=7))
        scores: Floats = self._proposals[-1].rvs(count, self._random).reshape(count, -1)
        return scores

    def weigh(self, scores: Floats, misfits: Floats) -> None:
        """Take in a round. A misfit is a sum of squared errors, in counting errors."""
        self.scores = np.vstack([self.scores, scores])
        self._misfits = np.r_[self._misfits, misfits]
        proposed = special.logsumexp([each.logpdf(self.scores) for each in self._proposals], axis=0)
        bias = self._prior.logpdf(self.scores) - proposed
        # The narrowest kernel, down to the counting error itself, that enough draws still share.
        for tolerance in np.geomspace(1, 1000, 400):
            self.weights = special.softmax(bias - self._misfits / (2 * tolerance**2))
            self.tolerance = float(tolerance)
            if self.effective_size >= self._effective:
                break

    @property
    def effective_size(self) -> float:
        return float(1 / (self.weights**2).sum())

    def posterior(self, count: int) -> Ints:
        """Indices of equally likely draws, by systematic resampling."""
        steps = (np.arange(count) + 0.5) / count
        chosen = np.searchsorted(np.cumsum(self.weights), steps).clip(max=len(self.weights) - 1)
        return self._random.permutation(chosen)
