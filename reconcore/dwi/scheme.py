"""The gradients of a series: which volumes can be used, with what weighting and in which direction."""

from dataclasses import dataclass

import numpy as np

from reconcore.arrays import Doubles, Flags, Integers
from reconcore.dwi.parameters import DwiFacts
from reconcore.dwi.sphere import unit
from reconcore.errors import InputError
from reconcore.formats.dwi.opening import Series
from reconcore.formats.messages import counted, listed

# In s/mm².
UNWEIGHTED, STRONGEST = 50, 100_000
FEWEST_DIRECTIONS, ENOUGH_DIRECTIONS = 12, 28
# A smaller shell shares its response with the next.
_FEWEST_IN_SHELL = 6
_SAME_DIRECTION = np.cos(np.radians(2))


@dataclass(frozen=True)
class Scheme:
    """`b` is in 1000 s/mm², and `g` holds unit vectors in scanner axes. Both are zero where unweighted."""

    b: Doubles
    g: Doubles

    @property
    def weighted(self) -> Flags:
        return self.b > 0

    def only(self, chosen: Flags) -> "Scheme":
        return Scheme(self.b[chosen], self.g[chosen])

    def shells(self) -> list[Integers]:
        """The volumes of each group of like b-values, the weakest first."""
        shells: list[list[int]] = []
        for volume in np.argsort(self.b, kind="stable")[np.count_nonzero(~self.weighted) :]:
            if not shells or self.b[volume] > 1.1 * self.b[shells[-1][0]] + 0.05:
                shells.append([])
            shells[-1].append(volume)
        return [np.array(shell) for shell in shells]

    def pooled_shells(self) -> list[Integers]:
        pools: list[Integers] = []
        for shell in self.shells():
            if pools and len(pools[-1]) < _FEWEST_IN_SHELL:
                shell = np.concatenate([pools.pop(), shell])
            pools.append(shell)
        if len(pools) > 1 and len(pools[-1]) < _FEWEST_IN_SHELL:
            pools[-2:] = [np.concatenate(pools[-2:])]
        return pools

    @property
    def directions(self) -> int:
        """How many distinct directions there are."""
        g = self.g[self.weighted]
        return int(np.count_nonzero(~np.tril(np.abs(g @ g.T) > _SAME_DIRECTION, -1).any(axis=1)))

    @property
    def dyads(self) -> Doubles:
        """gᵀDg = dyads · (Dxx, Dyy, Dzz, Dxy, Dxz, Dyz)."""
        x, y, z = self.g.T
        return np.column_stack([x * x, y * y, z * z, 2 * x * y, 2 * x * z, 2 * y * z])


def rearrangement(text: str) -> Doubles:
    """The matrix that turns (x, y, z) into the components that a text such as "-x,z,y" names."""
    return np.array([np.eye(3)["xyz".index(a[-1])] * (-1 if "-" in a else 1) for a in text.split(",")])


def _b_values(series: Series, warnings: list[str]) -> Doubles:
    """In s/mm², and NaN where unknown."""
    b, where = np.where(np.isfinite(series.b_values), series.b_values, np.nan), series.table_label
    if (b < 0).any():
        raise InputError(f"Volume {np.argmax(b < 0)} has a negative b-value in {where}; correct the table.")
    if np.nan_to_num(b).max() > 100 * STRONGEST:
        warnings.append(f"The b-values in {where} are so large that they are taken to be in s/m².")
        b = b / 1e6
    if not UNWEIGHTED < (largest := np.nan_to_num(b).max()) <= STRONGEST:
        raise InputError(
            f"The largest b-value in {where} is {largest:g}; give b-values in s/mm², "
            f"some above {UNWEIGHTED} and none above {STRONGEST:,}."
        )
    blank = np.isnan(b) & ~np.nan_to_num(series.vectors).any(axis=1)
    if blank.any():
        warnings.append(f"Volumes with no b-value and no direction count as b = 0: {_numbers(blank)}.")
    return np.where(blank | (b <= UNWEIGHTED), 0, b)


def _numbers(chosen: Flags) -> str:
    return listed(np.flatnonzero(chosen), 10)


def _lengths_scale_b(b: Doubles, vectors: Doubles, levels: Doubles) -> bool:
    """Whether the volumes' mean signals follow b·|g|² far better than b, as some scanners' tables mean."""
    squares, dyads = (vectors**2).sum(axis=1), Scheme(b, unit(vectors)).dyads

    def misfit(weighting: Doubles) -> float:
        # The dyads take up the anisotropy that the tissue has as a whole.
        terms = np.hstack([np.vander(weighting / weighting.max(), 3), dyads])
        return float(np.std(levels - terms @ np.linalg.lstsq(terms, levels)[0]))

    # With few volumes to spare, chance alone can make one fit much the better.
    needed = min(0.6, 1e-4 ** (1 / max(len(b) - 8, 1)))
    return bool(squares.max() < 1.02) and misfit(b * squares) < needed * misfit(b)


def _check_coverage(scheme: Scheme, where: str, warnings: list[str]) -> None:
    if scheme.weighted.all():
        raise InputError(
            f"No usable volume has b = 0 (at most {UNWEIGHTED} s/mm²) in {where}; "
            "add an unweighted volume, which sets the scale of the signal."
        )
    if (count := scheme.directions) < FEWEST_DIRECTIONS:
        raise InputError(
            f"There are too few directions in {where}: {count} distinct and usable, "
            f"where fibre orientations need at least {FEWEST_DIRECTIONS}; acquire more."
        )
    if np.linalg.cond(scheme.dyads[scheme.weighted]) > 50:
        raise InputError(f"The directions in {where} lie in one plane or cone; they must cover the sphere.")
    if count < ENOUGH_DIRECTIONS:
        warnings.append(f"With only {counted(count, 'direction')}, narrow crossings will not be resolved.")


def _check_levels(
    scheme: Scheme, levels: Doubles, numbers: Integers, where: str, warnings: list[str]
) -> None:
    """Diffusion weighting darkens a volume, so a table that says otherwise is out of step with the image."""
    plain, weighted = levels[~scheme.weighted], np.median(levels[scheme.weighted])
    if plain.max() <= weighted:
        raise InputError(
            f"The volumes with b = 0 in {where} are no brighter than the weighted ones; "
            "check that the table is in the order of the volumes."
        )
    odd = np.where(scheme.weighted, (scheme.b > 0.3) & (levels > 0.97 * plain.max()), False)
    odd[~scheme.weighted] = plain < (plain.max() + weighted) / 2
    if odd.any():
        warnings.append(
            f"Some volumes are too bright or too dark for their b-values ({listed(numbers[odd], 10)}); "
            "check the order of the table, or leave them out with exclude_volumes."
        )


def read_scheme(
    series: Series, facts: DwiFacts, levels: Doubles, warnings: list[str]
) -> tuple[Scheme, Flags]:
    """The scheme of the volumes to use, and which those are. `levels` are the volumes' mean signals."""
    b, where = _b_values(series, warnings), series.table_label
    vectors = np.where((np.abs(series.vectors) < 1e30).all(axis=1, keepdims=True), series.vectors, 0)
    lengths = np.linalg.norm(vectors, axis=1)
    if (last := max(facts.exclude_volumes or [0])) >= len(b):
        raise InputError(
            f"exclude_volumes names volume {last}, but the last is {len(b) - 1}; count from 0.",
            "exclude_volumes",
        )
    used = ~np.isin(np.arange(len(b)), facts.exclude_volumes or [])
    for fault, faulty in {
        "that are empty": ~(levels > 0),
        "without a b-value": np.isnan(b),
        "with a b-value but no direction": (b > 0) & (lengths < 1e-6),
    }.items():
        if (used & faulty).any():
            warnings.append(f"Volumes {fault} are left out: {_numbers(used & faulty)}.")
            used &= ~faulty
    b, lengths, levels = b[used], lengths[used], levels[used]
    if (np.abs(lengths[b > 0] - 1) > 0.01).any():
        if _lengths_scale_b(b[b > 0], vectors[used][b > 0], levels[b > 0]):
            warnings.append(
                f"The signal shows that the vectors' squared lengths in {where} scale the b-values."
            )
            b = np.where(b * lengths**2 > UNWEIGHTED, b * lengths**2, 0)
        else:
            warnings.append(
                f"The vectors in {where} were normalised to length 1; the b-values are unchanged."
            )
    turn = series.axes @ rearrangement(facts.gradient_axes or "x,y,z")
    scheme = Scheme(b / 1000, unit(vectors[used]) @ turn.T * (b > 0)[:, None])
    _check_coverage(scheme, where, warnings)
    _check_levels(scheme, levels, np.flatnonzero(used), where, warnings)
    return scheme, used
