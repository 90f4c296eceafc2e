"""A TIFF stack in ImageJ's dialect, which Fiji opens with its voxel size."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from reconcore.arrays import Floats
from reconcore.files import written_whole
from reconcore.formats.planes import grey_window
from reconcore.formats.volume import Volume
from reconcore.progress import Progress

# Past this, offsets no longer fit, and ImageJ's own way is one header for all the planes.
CLASSIC_BYTES = 2**32 - 2**26


def _planes(volume: Volume, progress: Progress) -> Iterator[Floats]:
    for layer in volume.layers(sharing=volume.channels):
        progress.update(layer.start / volume.shape[0])
        blocks = [
            volume.block(channel, layer, slice(None), slice(None)) for channel in range(volume.channels)
        ]
        for planes in zip(*blocks, strict=True):
            yield from planes


def write(volume: Volume, provenance: dict[str, Any], output: Path, progress: Progress) -> None:
    depth, rows, columns = volume.shape
    shape = (depth, volume.channels, rows, columns)
    low, high = grey_window(volume.block(0, slice(depth // 2, depth // 2 + 1), slice(None), slice(None)))
    metadata = {"axes": "ZCYX", "min": low, "max": high, "Info": json.dumps(provenance, indent=1)}
    if volume.channel_names:
        metadata |= {"Labels": volume.channel_names * depth, "mode": "grayscale"}
    resolution = None
    if volume.voxel_size_um:
        z, y, x = volume.voxel_size_um
        resolution = (1 / x, 1 / y)
        metadata |= {"spacing": z, "unit": "um"}
    with written_whole(output) as draft, tifffile.TiffWriter(draft, imagej=True) as file:
        file.write(
            _planes(volume, progress),
            shape=shape,
            dtype=np.float32,
            resolution=resolution,
            metadata=metadata,
            software="beamloop",
            truncate=4 * math.prod(shape) > CLASSIC_BYTES,
        )
