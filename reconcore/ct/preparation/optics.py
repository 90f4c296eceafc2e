"""The one number that describes in-line phase contrast on a pixel grid."""

import numpy as np

from reconcore.arrays import Doubles

HC_KEV_UM = 1.239841984e-3


def fresnel_area(energy_kev: float, distance_mm: float, pixel_size_um: float) -> float:
    """λz in square pixels: the first fringe is about its root wide."""
    return HC_KEV_UM / energy_kev * distance_mm * 1e3 / pixel_size_um**2


def squared_frequencies(rows: int, columns: int) -> Doubles:
    """|f|² in cycles per pixel, laid out as by `fft2`."""
    return np.fft.fftfreq(rows)[:, None] ** 2 + np.fft.fftfreq(columns) ** 2
