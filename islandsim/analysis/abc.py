"""Approximate Bayesian computation with a Gaussian kernel, by adaptive importance sampling.

Parameters are normal scores, so the prior is standard normal whatever the scenario's is.
"""

import numpy as np
from scipy import special, stats

from islandsim.analysis.particles import effective_size, resample
from islandsim.core.arrays import Floats, Ints


class Proposals:
    """Each round draws near what has fitted so far. All rounds count, weighted for their bias."""

    def __init__(self, dimensions: int, random: np.random.Generator) -> None:
        self._random = random
        self._rounds = [stats.multivariate_normal(np.zeros(dimensions))]

    def move(self, scores: Floats, weights: Floats, least_variance: float = 1e-6) -> None:
        """Begin the next round, around some weighted draws."""
        spread = np.atleast_2d(np.cov(scores.T, aweights=weights, bias=True))
        spread = 1.5 * spread + least_variance * np.eye(len(spread))
        self._rounds.append(stats.multivariate_t(weights @ scores, spread, df=7))

    def draw(self, count: int) -> Floats:
        """Every round must have the same count."""
        scores: Floats = self._rounds[-1].rvs(count, self._random).reshape(count, -1)
        return scores

    def bias(self, scores: Floats, rounds: int | None = None) -> Floats:
        """The logarithm of each draw's weight, among the draws of the first rounds or of all."""
        proposed = special.logsumexp(
            [each.logpdf(scores) for each in self._rounds[:rounds]], axis=0
        )
        bias: Floats = self._rounds[0].logpdf(scores) - proposed
        return bias


class Sampler:
    """Draws in rounds, and weighs each draw by how near its runs came to the counts."""

    def __init__(self, dimensions: int, effective: float, random: np.random.Generator) -> None:
        self.scores = np.zeros((0, dimensions))
        self.weights = np.zeros(0)
        """Of each draw: the sum of its runs'."""
        self._run_weights = np.zeros((0, 0))
        self.tolerance = np.inf
        """The kernel's width, in counting errors. At 1 the posterior is exact for that error."""
        self._misfits: list[Floats] = []
        self._effective = effective
        self._random = random
        self._proposals = Proposals(dimensions, random)

    def propose(self, count: int) -> Floats:
        """Every round must have the same count."""
        if len(self.scores):
            self._proposals.move(self.scores, self.weights)
        return self._proposals.draw(count)

    def weigh(self, scores: Floats, misfits: Floats) -> None:
        """Take in a round: for each draw and each of its runs, the sum of squared counting errors.

        The counts are of one population, so a draw is as likely as its runs are on average. The
        mean of its runs would be far steadier than any population, and the posterior too narrow.
        """
        self.scores = np.vstack([self.scores, scores])
        self._misfits.append(misfits)
        misfits = np.vstack(self._misfits)
        bias = self._proposals.bias(self.scores)
        # The narrowest kernel, down to the counting error itself, that enough draws still share.
        for tolerance in np.geomspace(1, 1000, 400):
            self._run_weights = special.softmax(bias[:, None] - misfits / (2 * tolerance**2))
            self.weights = self._run_weights.sum(axis=1)
            self.tolerance = float(tolerance)
            if self.effective_size >= self._effective:
                break

    @property
    def effective_size(self) -> float:
        return effective_size(self.weights)

    def posterior(self, count: int) -> tuple[Ints, Ints]:
        """Equally likely runs, by systematic resampling: each one's draw, and its run of that."""
        chosen = resample(self._run_weights.ravel(), count)
        return np.divmod(self._random.permutation(chosen), self._run_weights.shape[1])


def misfits(simulated: Floats, counts: Floats, count_error: float) -> Floats:
    """The sum of squared errors along the last axis; infinite for a run that lacks a value."""
    errors = (np.log1p(simulated) - np.log1p(counts)) / count_error
    sums: Floats = np.nan_to_num((errors**2).sum(axis=-1), nan=np.inf)
    return sums


def bands(fitted: Floats, fresh: Floats, count_error: float) -> dict[str, Floats]:
    """From runs by counts, 90% bands: of the true number, of a count of it, and of new runs."""
    noise = count_error * special.ndtri((np.arange(100) + 0.5) / 100)
    counted = np.maximum((1 + fitted) * np.exp(noise)[:, None, None] - 1, 0)
    found = {"median": np.nanmedian(fitted, axis=0)}
    for name, runs in (
        ("", fitted),
        ("count_", counted.reshape(-1, fitted.shape[1])),
        ("fresh_", fresh),
    ):
        # Weibull's quantiles hold one more run as often as they say.
        ends = np.nanquantile(runs, [0.05, 0.95], axis=0, method="weibull")
        found[f"{name}low"], found[f"{name}high"] = ends
    return found
