"""A result in the formats that viewers open. Each exporter streams, and is imported only when used."""

import shutil
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from reconcore.errors import InputError
from reconcore.files import written_whole
from reconcore.formats.messages import shown
from reconcore.progress import Progress


@dataclass(frozen=True)
class Format:
    """`suffix` and `media_type` are those of a download, and `endings` ask for the format in a file name.

    `module` has a function `write(volume, provenance, output, progress)`.
    """

    suffix: str
    media_type: str
    endings: tuple[str, ...]
    module: str | None = None


FORMATS = {
    "h5": Format(".h5", "application/x-hdf5", (".h5", ".hdf5", ".hdf", ".nxs", ".nx")),
    "tiff": Format(".tif", "image/tiff", (".tif", ".tiff"), "tiff"),
    "ome-zarr": Format(".ome.zarr.zip", "application/zip", (".zarr", ".zarr.zip"), "ome_zarr"),
    "nifti": Format(".nii", "application/x-nifti", (".nii", ".nii.gz"), "nifti"),
}
# Arrays that NIfTI users expect as files of their own, beside the main one.
COMPANIONS = ("peaks", "alpha", "beta")


def format_of(path: Path) -> str:
    """The name of the format that a file name asks for."""
    for name, known in FORMATS.items():
        if path.name.lower().endswith(known.endings):
            return name
    endings = ", ".join(ending for known in FORMATS.values() for ending in known.endings)
    raise InputError(f"The name {shown(path.name)} does not tell a format; end it with one of {endings}.")


def export(
    result: Path,
    output: Path,
    format: str | None = None,
    progress: Progress | None = None,
    array: str = "data",
) -> None:
    """Write one array of a result to `output`, which appears whole or not at all.

    OME-Zarr is a folder if `output` ends in .zarr, and else a zip. NIfTI is compressed if it ends in .gz.
    """
    name, progress = format or format_of(output), progress or Progress()
    if name not in FORMATS:
        raise InputError(f"There is no format {shown(name)!r}; choose from {', '.join(FORMATS)}.", "format")
    progress.update(0, "Exporting")
    if (module := FORMATS[name].module) is None:
        with written_whole(output) as draft:
            shutil.copyfile(result, draft)
    else:
        from reconcore.formats.result import read_provenance
        from reconcore.formats.volume import open_volume

        with open_volume(result, array) as volume:
            import_module(f"{__name__}.{module}").write(volume, read_provenance(result), output, progress)
    progress.update(1)


def export_set(result: Path, output: Path, progress: Progress | None = None) -> list[Path]:
    """Export the main array and, for NIfTI, its companions: fod.nii.gz gets fod_peaks.nii.gz beside it."""
    export(result, output, progress=progress)
    written = [output]
    if format_of(output) == "nifti":
        from reconcore.formats.planes import describe

        cut = output.name.lower().rindex(".nii")
        for array in describe(result):
            if array in COMPANIONS:
                written.append(output.with_name(f"{output.name[:cut]}_{array}{output.name[cut:]}"))
                export(result, written[-1], array=array)
    return written
