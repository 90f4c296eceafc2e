"""Stochastic primal-dual hybrid gradient (SPDHG): minimise Σᵢ fᵢ(Bᵢx) over x ≥ 0.

A step draws block i with probability pᵢ, and with z = Σᵢ Bᵢᵀyᵢ does

    yᵢ⁺ = prox[Sᵢ, fᵢ*](yᵢ + SᵢBᵢx),   Δ = Bᵢᵀ(yᵢ⁺ − yᵢ),   z += Δ,   x = max(0, x − T(z + Δ/pᵢ)).

It converges if ‖Sᵢ^½ Bᵢ T^½‖² < pᵢ for every block. Plain PDHG takes every block in every step, with p = 1.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from reconcore.arrays import Floats
from reconcore.jit import kernel
from reconcore.lanes import LANES, load, maximum, store
from reconcore.stacks import zeros
from reconcore.threads import spread

# How close the steps come to the limit of convergence.
RHO = 0.99
# With fewer unknowns than this, handing a pass to other threads takes longer than the pass.
THREADED = 2**20


class Block(Protocol):
    """One term f(Bx). It keeps its own dual variable y, which starts at zero."""

    def choose_steps(self, gain: float) -> Floats | float:
        """Set the dual steps S, and return a load L, in x's shape or one number, with BᵀSB ≤ gain·diag(L)."""

    def ascend(self, x: Floats, change: Floats) -> None:
        """Take the dual step, and add Bᵀ(y⁺ − y) to `change`."""


@kernel
def _descend(start: int, stop: int, x: Floats, z: Floats, change: Floats, steps: Floats, lead: float) -> None:
    """z += Δ, x = max(0, x − T(z + lead·Δ)) and Δ = 0, in one pass over memory."""
    for at in range(start, stop):
        delta = load(change, at)
        total = load(z, at) + delta
        store(z, at, total)
        store(x, at, maximum(load(x, at) - load(steps, at) * (total + delta * lead), 0))
        store(change, at, 0)


class Spdhg:
    """Improves `x`, whose last axis is vector lanes, in place and only where `free` is 1.

    `probabilities` has one entry per block; None asks for plain PDHG. `gamma`, in 1/(units of x), trades
    the primal steps for the dual ones.
    """

    def __init__(
        self,
        x: Floats,
        free: Floats,
        blocks: Sequence[Block],
        probabilities: Sequence[float] | None,
        gamma: float,
        seed: int = 0,
    ) -> None:
        self.x, self._blocks, self._probabilities = x, blocks, probabilities
        self._random = np.random.default_rng(seed)
        z, self._change, steps = (zeros(*x.shape[:-1]) for _ in range(3))
        for index, block in enumerate(blocks):
            burden = block.choose_steps(gamma * RHO)
            if probabilities is None:
                steps += burden
            else:
                np.maximum(steps, burden * np.float32(1 / probabilities[index]), out=steps)
        np.divide(free * np.float32(RHO / gamma), steps, out=steps, where=steps > 0)
        self._vectors = [array.reshape(-1, LANES) for array in (x, z, self._change, steps)]

    def run(self, steps: int, shuffled: bool = False) -> None:
        """If `shuffled`, each block gets exactly its share of the steps, in a random order.

        That has no proof of convergence, but its first iterates are steadier.
        """
        if self._probabilities is None:
            for _ in range(steps):
                for block in self._blocks:
                    block.ascend(self.x, self._change)
                self._descend(1.0)
            return
        if shuffled:
            shares = np.rint(np.multiply(self._probabilities, steps)).astype(int)
            order = self._random.permutation(np.repeat(range(len(shares)), shares))
        else:
            order = self._random.choice(len(self._blocks), steps, p=self._probabilities)
        for index in order.tolist():
            self._blocks[index].ascend(self.x, self._change)
            self._descend(1 / self._probabilities[index])

    def _descend(self, lead: float) -> None:
        x, z, change, steps = self._vectors
        if x.size < THREADED:
            _descend(0, len(x), x, z, change, steps, lead)
        else:
            spread(_descend, len(x), x, z, change, steps, lead)
