"""First estimates of the beam's level, the lag and the stage's errors. Signals are (row, angle, column)."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from reconcore.arrays import Doubles, Floats
from reconcore.xrf.instrument import sinusoid_terms
from reconcore.xrf.lag import restored
from reconcore.xrf.masking import filled

LEAST_ROWS = 8
MOST_ROW_SHIFT = 8


def _averaged(values: Doubles, width: int) -> Doubles:
    """A moving mean along the last axis."""
    padding = [(0, 0)] * (values.ndim - 1) + [(width // 2, (width - 1) // 2)]
    return sliding_window_view(np.pad(values, padding, "edge"), width, axis=-1).mean(axis=-1)


def open_beam(transmission: Floats) -> Doubles:
    """(row, angle): the level of each line's brightest stretch, spikes aside. NaN for a masked line."""
    padded = np.pad(filled(transmission).astype(np.float64), ((0, 0), (0, 0), (1, 1)), "reflect")
    calm = np.median(sliding_window_view(padded, 3, axis=-1), axis=-1)
    level = _averaged(calm, max(3, calm.shape[-1] // 25)).max(axis=-1)
    return np.where(level > 0, level, np.nan)


def line_integrals(transmission: Floats, lag: float) -> Doubles:
    """−log of the transmitted share, with the lag undone; 0 for lines that are masked."""
    passed = np.nan_to_num(filled(transmission) / open_beam(transmission)[..., None], nan=1.0)
    return -np.log(_averaged(restored(passed, lag), 1 + 2 * int(abs(lag) / 8)).clip(0.01, 1.1))


def find_lag(transmission: Floats, fluorescence: Floats) -> float:
    """The lag at which the edges in transmission best match those of the stacked channels."""
    columns = transmission.shape[-1]
    width = max(2, columns // 50)

    def edges(values: Doubles) -> Doubles:
        smooth = _averaged(values, width)
        return (smooth[..., width:] - smooth[..., :-width]).ravel()

    basis = np.stack([edges(channel.astype(np.float64)) for channel in filled(fluorescence)])
    basis /= np.linalg.norm(basis, axis=1, keepdims=True) + 1e-300
    passed = np.nan_to_num(filled(transmission) / open_beam(transmission)[..., None], nan=1.0)
    # Undoing a lag is linear in it, so three sets of edges serve for all lags.
    still, forwards, backwards = (edges(restored(passed, lag)) for lag in (0.0, 1.0, -1.0))
    sizes = np.geomspace(0.25, columns / 6, 24)
    lags, shares = np.array([0, *sizes, *-sizes]), []
    for lag in lags:
        trial = still + abs(lag) * ((forwards if lag > 0 else backwards) - still)
        # Only where more fluorescence goes with less transmission: the opposite lag matches upside down.
        shares.append(((basis * trial).sum(axis=1).clip(max=0) ** 2).sum() / ((trial**2).sum() + 1e-300))
    return float(lags[np.argmax(shares)]) if max(shares) > 0.05 else 0.0


def centroids(mass: Doubles, angles: Doubles) -> Doubles:
    """Each view's centre of mass, in columns. Views without any follow the others' sinusoid."""
    lines = mass.sum(axis=0)
    lines = (lines - 0.03 * np.median(lines.max(axis=1))).clip(0)
    totals, columns = lines.sum(axis=1), np.arange(lines.shape[1])
    if not (seen := totals > 0.3 * np.median(totals)).any():
        return np.full(len(angles), columns.mean())
    found = (lines * columns).sum(axis=1) / np.where(seen, totals, 1)
    harmonics = sinusoid_terms(angles)
    return np.where(seen, found, harmonics @ np.linalg.lstsq(harmonics[seen], found[seen])[0])


def slips(data: Doubles, model: Doubles) -> Doubles:
    """The whole columns by which each view's model should move, where that fits far better than staying.

    Both are (signal, slice, angle, column). Newton steps only see as far as a feature is wide.
    """
    columns = data.shape[-1]
    reach = max(columns // 5, 2)
    scale = 1 / (
        np.abs(model - np.median(model, axis=-1, keepdims=True)).mean(axis=(1, 2, 3), keepdims=True) + 1e-300
    )
    padded = np.pad(model, ((0, 0), (0, 0), (0, 0), (reach, reach)), "edge")
    moves = np.arange(-reach, reach + 1)
    misfits = np.array(
        [
            np.nansum(np.abs(padded[..., reach - move :][..., :columns] - data) * scale, axis=(0, 1, 3))
            for move in moves
        ]
    )
    return np.where(misfits.min(axis=0) < 0.75 * misfits[reach], moves[misfits.argmin(axis=0)], 0.0)


def shift_rows(values: Floats, shifts: Doubles) -> Floats:
    """Row r of each angle takes the values at r + shift, or NaN from beyond the scan."""
    rows = len(values)
    position = np.arange(rows)[:, None] + shifts
    first, angle = np.floor(position).astype(np.int64), np.arange(len(shifts))
    share = (position - first)[..., None].astype(np.float32)
    lower, upper = values[first.clip(0, rows - 1), angle], values[(first + 1).clip(0, rows - 1), angle]
    inside = ((position > -0.5) & (position < rows - 0.5))[..., None]
    return np.where(inside, np.where(share > 0, lower + share * (upper - lower), lower), np.float32(np.nan))


def find_row_shifts(mass: Doubles) -> Doubles:
    """The vertical wobble, from each row's mass, which rotation leaves as it is. Zeros if unclear."""
    profiles = mass.sum(axis=2, keepdims=True).astype(np.float32)
    rows, angles, _ = profiles.shape
    shifts = np.zeros(angles)
    if rows < LEAST_ROWS:
        return shifts
    reach = min(MOST_ROW_SHIFT, rows // 4)
    trials = np.arange(-10 * reach, 10 * reach + 1) / 10

    def misfits(by: Doubles, usual: Floats) -> Doubles:
        moved = shift_rows(profiles, by)[..., 0]
        known = ~np.isnan(moved)
        moved, wanted = np.nan_to_num(moved), usual[:, None] * known
        scale = (moved * wanted).sum(axis=0) / ((moved**2).sum(axis=0) + 1e-30)
        return ((scale * moved - wanted) ** 2).sum(axis=0) / known.sum(axis=0)

    def mean_profile() -> Floats:
        moved = shift_rows(profiles, shifts)[..., 0]
        return np.nansum(moved, axis=1) / np.maximum((~np.isnan(moved)).sum(axis=1), 1)

    before = misfits(shifts, mean_profile()).mean()
    for _ in range(4):
        usual = mean_profile()
        shifts = trials[np.argmin([misfits(np.full(angles, trial), usual) for trial in trials], axis=0)]
        shifts -= np.round(np.median(shifts), 1)
    # Noise alone gains up to half, from the smoothing that interpolation brings.
    return (
        shifts if misfits(shifts, mean_profile()).mean() < 0.2 * before and shifts.std() > 0.2 else 0 * shifts
    )
