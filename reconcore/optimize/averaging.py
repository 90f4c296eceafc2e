"""The mean of a stochastic descent's iterates once they have settled, and its standard error."""

import math

import numpy as np

from reconcore.arrays import Doubles, Integers

BATCHES = 32
# The slowest this many waves in the batches' means tell how uncertain their own mean is.
WAVES = 8
# Correlation times to try, in units of the averaged stretch over π.
MEMORIES = np.linspace(0, 0.5, 11)


class Average:
    """Sums the iterates, weighted by their samples, in batches that each take an equal share of a budget."""

    def __init__(self, budget: int, shape: tuple[int, ...]) -> None:
        self._budget, self._shape = budget, shape
        self._sums, self._weights = np.zeros((BATCHES, math.prod(shape))), np.zeros(BATCHES)

    def add(self, x: Doubles, samples: int, spent: int) -> None:
        batch = min(spent * BATCHES // self._budget, BATCHES - 1)
        self._sums[batch] += samples * x.ravel()
        self._weights[batch] += samples

    def _settled(self) -> Integers:
        """The batches to average: all but as many early ones, at most half, as gives the least scatter.

        This is the marginal standard error rule, which drops a transient without knowing its length.
        """
        filled = np.flatnonzero(self._weights)
        total, weight, squares, variances = np.zeros(self._sums.shape[1]), 0.0, 0.0, []
        for count, batch in enumerate(filled[::-1], 1):
            total, weight = total + self._sums[batch], weight + self._weights[batch]
            squares += np.sum(self._sums[batch] ** 2) / self._weights[batch]
            variances.append((squares - np.sum(total**2) / weight) / (weight * count))
        return filled[int(np.argmin(variances[::-1][: len(filled) // 2 + 1])) :]

    def _combined(self, batches: Integers, factors: Doubles) -> Doubles:
        """The mean of factor × iterate, with one factor for each of the batches."""
        shares = np.zeros(BATCHES)
        shares[batches] = factors / self._weights[batches].sum()
        return np.einsum("b,bx->x", shares, self._sums)

    def mean(self) -> Doubles:
        batches = self._settled()
        return self._combined(batches, np.ones(len(batches))).reshape(self._shape)

    def standard_error(self) -> Doubles:
        """The mean is the wave of frequency 0, so its variance is where the other waves' variances lead.

        Iterates that forget in a time τ give wave k the variance v / (1 + (kτ)²). Each unknown has its own v,
        and all share the likeliest τ. Plain batch means take τ = 0, and so understate the error.
        """
        batches = self._settled()
        shares = self._weights[batches] / self._weights[batches].sum()
        orders = np.arange(1, min(WAVES, max(len(batches) - 1, 1)) + 1)
        waves = math.sqrt(2) * np.cos(math.pi * np.outer(orders, np.cumsum(shares) - shares / 2))
        powers = np.array([self._combined(batches, wave - wave @ shares) ** 2 for wave in waves]) + 1e-300

        def surprise(gains: Doubles) -> float:
            return float(np.log(np.einsum("k,kx->x", gains, powers)).mean() - np.log(gains).mean())

        gains = min(1 + np.outer(MEMORIES, orders) ** 2, key=surprise)
        return np.sqrt(np.einsum("k,kx->x", gains, powers) / len(orders)).reshape(self._shape)
