"""NIfTI, with (x, y, z) indices and an affine to millimetres."""

import gzip
import json
from pathlib import Path
from typing import Any

import numpy as np
from nibabel.nifti1 import Nifti1Extension, Nifti1Header
from nibabel.nifti2 import Nifti2Header

from reconcore.arrays import Doubles
from reconcore.files import written_whole
from reconcore.formats.volume import Volume
from reconcore.progress import Progress


def _centred(volume: Volume) -> Doubles:
    """The slices' own geometry: the middle of the volume is the origin, and y runs against the rows."""
    steps = np.array(volume.voxel_size_um or (1000, 1000, 1000))[::-1] / 1000 * [1, -1, 1]
    affine = np.diag([*steps, 1])
    affine[:3, 3] = -steps * (np.array(volume.shape[::-1]) - 1) / 2
    return affine


def _header(volume: Volume, provenance: dict[str, Any]) -> Nifti1Header:
    shape = volume.shape[::-1] + ((volume.channels,) if volume.channel_names else ())
    header = Nifti1Header() if max(shape) < 2**15 else Nifti2Header()
    header.set_data_dtype(np.float32)
    header.set_data_shape(shape)
    affine = _centred(volume) if volume.affine is None else volume.affine
    header.set_qform(affine, "scanner")
    header.set_sform(affine, "scanner")
    if volume.voxel_size_um or volume.affine is not None:
        header.set_xyzt_units("mm")
    header["descrip"] = f"beamloop {provenance['method']}, in {volume.array.units}".encode()[:79]
    header.extensions.append(Nifti1Extension("comment", json.dumps(provenance).encode()))
    return header


def write(volume: Volume, provenance: dict[str, Any], output: Path, progress: Progress) -> None:
    layers = [(channel, layer) for channel in range(volume.channels) for layer in volume.layers()]
    with (
        written_whole(output) as draft,
        draft.open("wb") as plain,
        gzip.GzipFile("", "wb", 1, plain, mtime=0) if output.suffix.lower() == ".gz" else plain as file,
    ):
        _header(volume, provenance).write_to(file)
        for done, (channel, layer) in enumerate(layers):
            progress.update(done / len(layers))
            file.write(np.ascontiguousarray(volume.block(channel, layer, slice(None), slice(None))).data)
