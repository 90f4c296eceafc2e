"""From an open scan to normalised, masked and roughly aligned sinograms."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from reconcore.arrays import Doubles, Floats
from reconcore.errors import InputError
from reconcore.formats.messages import counted, listed
from reconcore.formats.xrf.opening import LEAST_COLUMNS, Opened
from reconcore.formats.xrf.tomogram import Plane
from reconcore.progress import Progress
from reconcore.xrf import alignment, masking
from reconcore.xrf.composition import Composition
from reconcore.xrf.grids import bin_columns
from reconcore.xrf.instrument import split_centers
from reconcore.xrf.parameters import XrfParameters

SPECTRA_VALUES = 2**24
# The lag is judged from this many rows, the brightest.
LAG_ROWS = 4


@dataclass
class Signals:
    """`data` is (signal, row, angle, column): transmission, then the `channels`, with NaN where masked.

    Without transmission, signal 0 is all NaN. `centers` and `lag` are first estimates, in binned columns.
    If `placed`, the centres are better than a fit would make them.
    """

    data: Floats
    channels: list[str]
    joint: bool
    centers: Doubles
    lag: float = 0.0
    placed: bool = False
    resolved: dict[str, Any] = field(default_factory=dict)

    def mass(self) -> Doubles:
        """What is most nearly the same from every side: the line integrals, or else the channels' sum."""
        if self.joint:
            return alignment.line_integrals(self.data[0], self.lag)
        shares = [masking.filled(channel) / masking.typical_peak(channel) for channel in self.data[1:]]
        return np.sum(shares, axis=0, dtype=np.float64)


def check_request(scan: Opened, asked: XrfParameters) -> range:
    """The rows asked for."""
    name, (_, rows, columns) = scan.reading.source.name, scan.tomogram.shape
    start, stop = asked.slices or (0, rows)
    if not start < stop <= rows:
        raise InputError(
            f"{name} has {counted(rows, 'row')}; give slices as [start, stop] with start < stop <= {rows}.",
            "slices",
        )
    if asked.center is not None and not 0 <= asked.center <= columns - 1:
        raise InputError(
            f"center is {asked.center:g}, outside the {columns} columns of {name}; correct it.", "center"
        )
    if abs(asked.transmission_lag_um or 0) > columns * (scan.facts.pixel_size_um or 0) / 2:
        raise InputError(
            f"transmission_lag_um is more than half the width of {name}; correct it.", "transmission_lag_um"
        )
    if columns // asked.binning < LEAST_COLUMNS:
        raise InputError(
            f"binning leaves fewer than {LEAST_COLUMNS} of the {columns} columns of {name}; lower it.",
            "binning",
        )
    if asked.modalities == "joint" and scan.tomogram.transmission is None:
        raise InputError(f"{name} has no transmission; set modalities to xrf.", "modalities")
    return range(start, stop)


def _read(plane: Plane, angles: int, rows: slice, progress: Progress) -> Floats:
    progress.update(0, "Reading")
    return np.stack([plane(angle, rows) for angle in range(angles)], axis=1)


def _fit_spectra(
    scan: Opened, composition: Composition, rows: slice, progress: Progress
) -> tuple[dict[str, Floats], Floats, Any]:
    """Each channel's map, the map of all counts, and the detector's response."""
    from reconcore.xrf.spectra import fit_spectrum  # SciPy's optimisers are slow to import.

    read = scan.tomogram.spectra
    energies = scan.tomogram.energies_kev
    (angles, _, columns) = scan.tomogram.shape
    assert read is not None
    assert energies is not None
    step = max(SPECTRA_VALUES // (columns * len(energies)), 1)
    tops = range(rows.start, rows.stop, step)
    blocks = [(angle, slice(top, min(top + step, rows.stop))) for angle in range(angles) for top in tops]
    total, counts = np.zeros(len(energies)), np.empty((rows.stop - rows.start, angles, columns), np.float32)
    for index, at in enumerate(blocks):
        progress.update(0.5 * index / len(blocks), "Fitting the spectra")
        spectra = read(*at)
        total += spectra[((spectra >= 0) & (spectra < 1e29)).all(axis=-1)].sum(axis=0, dtype=np.float64)
    fit = fit_spectrum(energies, total, composition, float(scan.facts.energy_kev or 0))
    maps = np.empty((len(fit.channels), rows.stop - rows.start, angles, columns), np.float32)
    for index, (angle, some) in enumerate(blocks):
        progress.update(0.5 + 0.5 * index / len(blocks))
        spectra = read(angle, some)
        spectra[~(spectra >= 0).all(axis=-1) | np.isinf(spectra).any(axis=-1)] = np.nan
        maps[:, some.start - rows.start : some.stop - rows.start, angle] = np.einsum(
            "yxe,ek->kyx", spectra, fit.filters
        )
        counts[some.start - rows.start : some.stop - rows.start, angle] = spectra.sum(axis=-1)
    return dict(zip(fit.channels, maps, strict=True)), counts, fit.figures


def _mask_values(scan: Opened, named: dict[str, Floats], monitor: Floats | None) -> None:
    """Mask NaN and fillers, and divide by the monitor, in place."""
    absent = filler = np.zeros(next(iter(named.values())).shape, bool)
    # A line that was never scanned is saved as zeros in every signal.
    skipped = np.all([(values == 0).all(axis=-1, keepdims=True) for values in named.values()], axis=0) & (
        "" in named
    )
    if monitor is not None:
        monitor[~np.isfinite(monitor) | masking.fillers(monitor, transmission=True)] = np.nan
        if np.isnan(monitor).mean() > 0.9:
            scan.reading.warn("The upstream ion chamber reads nothing, so the signals were not normalised.")
            monitor = None
        else:
            monitor /= np.nanmedian(monitor)
    for name, values in named.items():
        values[np.isinf(values)] = np.nan
        absent = absent | np.isnan(values)
        bad = masking.fillers(values, transmission=not name) | skipped
        values[bad], filler = np.nan, filler | bad
        if monitor is not None:
            values /= monitor
            filler |= np.isnan(monitor) & ~absent
    for where, what in ((absent, "NaN or infinity"), (filler, "filler values")):
        if where.any():
            angles = listed(np.flatnonzero(where.any(axis=(0, 2))))
            scan.reading.warn(
                f"Masked {counted(int(where.sum()), 'position')} with {what}, at angle index {angles}."
            )


def _mask_columns(scan: Opened, signals: Signals, counts: list[Floats], center: float | None) -> None:
    """`counts` holds the spectra's totals, if any, in which a hot column shows at every angle."""
    data = signals.data
    hot = np.any(
        [masking.odd_columns(channel, transmission=False) for channel in [*data[1:], *counts]], axis=0
    )
    odd = masking.odd_columns(data[0], transmission=True) & signals.joint
    if not (hot | odd).any():
        return
    if center is None:
        without = Signals(np.where(hot | odd, np.float32(np.nan), data), [], signals.joint, signals.centers)
        angles = np.radians(scan.angles_deg)
        center = split_centers(angles, alignment.centroids(without.mass(), angles))[0]
    # A grain on the axis stays in its column too.
    away = np.abs(np.arange(len(hot)) - center) > 1.5
    for values, columns, what in (
        (data[1:], hot & away, "fluorescence"),
        (data[:1], odd & away, "transmission"),
    ):
        if columns.any():
            values[..., columns] = np.nan
            scan.reading.warn(f"Masked hot or dead columns of the {what}: {listed(np.flatnonzero(columns))}.")


def _align(scan: Opened, signals: Signals, asked: XrfParameters) -> None:
    angles, data = np.radians(scan.angles_deg), signals.data
    if signals.joint and asked.transmission_lag_um is not None:
        signals.lag = asked.transmission_lag_um / ((scan.facts.pixel_size_um or 1) * asked.binning)
    elif signals.joint:
        rows = np.argsort(np.nansum(data[1:], axis=(0, 2, 3)))[-LAG_ROWS:]
        signals.lag = alignment.find_lag(data[0, rows], data[1:, rows])
    if asked.align and (shifts := alignment.find_row_shifts(signals.mass())).any():
        for signal in data:
            signal[...] = alignment.shift_rows(signal, shifts)
        signals.resolved["row_shifts"] = shifts.round(2).tolist()
    center, wobble = split_centers(angles, alignment.centroids(signals.mass(), angles))
    if asked.center is not None:
        center = (asked.center + 0.5) / asked.binning - 0.5
    signals.centers = np.clip(center + wobble * asked.align, 0, data.shape[-1] - 1)


def read_signals(
    scan: Opened,
    composition: Composition,
    channels: list[str],
    asked: XrfParameters,
    memory: int,
    progress: Progress,
) -> Signals:
    """The rows asked for. Channels that hold no signal are left out."""
    tomogram, name, wanted = scan.tomogram, scan.reading.source.name, check_request(scan, asked)
    angles, height, columns = tomogram.shape
    margin = alignment.MOST_ROW_SHIFT * asked.align
    rows = slice(max(wanted.start - margin, 0), min(wanted.stop + margin, height))
    if (rows.stop - rows.start) * angles * columns * (8 * len(channels) + 64) > memory:
        raise InputError(
            f"The maps of {name} do not fit in memory at once; reconstruct fewer slices at a time.", "slices"
        )
    resolved, counts = {}, []
    if tomogram.spectra:
        named, total, resolved["spectrum"] = _fit_spectra(scan, composition, rows, progress)
        counts.append(total)
    else:
        named = {channel: _read(tomogram.maps[channel], angles, rows, progress) for channel in channels}
    if tomogram.transmission:
        named[""] = _read(tomogram.transmission, angles, rows, progress)
    if named:
        _mask_values(
            scan, named, _read(tomogram.monitor, angles, rows, progress) if tomogram.monitor else None
        )
    transmission = named.pop("", None)
    if transmission is not None and np.isnan(transmission).mean() > 0.9:
        transmission = None
    if tomogram.transmission and transmission is None and asked.modalities != "xrf":
        raise InputError(
            f"The transmission of {name} is not a positive intensity; correct it, or set modalities to xrf.",
            "modalities",
        )
    live = {channel: values for channel, values in named.items() if masking.typical_peak(values) > 0}
    if not live.keys() & composition.channels:
        raise InputError(
            f"{name} holds no fluorescence in {listed(composition.channels)}; check the scan and the "
            "components.",
            "components",
        )
    blank = np.full((rows.stop - rows.start, angles, columns), np.nan, np.float32)
    data = np.stack([blank if transmission is None else transmission, *live.values()])
    signals = Signals(data, list(live), transmission is not None, np.zeros(angles), resolved=resolved)
    progress.update(1, "Aligning")
    _mask_columns(scan, signals, counts, asked.center)
    if asked.binning > 1:
        signals.data = bin_columns(data, asked.binning)
    _align(scan, signals, asked)
    if signals.joint and asked.modalities == "xrf":
        # Self-absorption passes for a shift of the axis, so the transmission still places the views.
        signals.data[0], signals.joint, signals.lag, signals.placed = np.nan, False, 0.0, True
    signals.data = signals.data[:, wanted.start - rows.start : wanted.stop - rows.start]
    return signals
