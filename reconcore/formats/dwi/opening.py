"""The files of a diffusion series: its image, its gradient table and its mask."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from reconcore.arrays import Doubles, Flags
from reconcore.errors import InputError
from reconcore.formats.dwi import gradients
from reconcore.formats.folders import Reach, first_names
from reconcore.formats.image import Image
from reconcore.formats.messages import counted, listed, shown
from reconcore.formats.mif import is_mif, open_mif, read_header
from reconcore.formats.nifti import nifti_shape, open_nifti
from reconcore.formats.text import read_lines
from reconcore.source import Source

VOLUMES = 1024
_IMAGE = re.compile(r"\.(nii|mif)(\.gz)?$", re.I)
_TABLE = re.compile(r"(^|[._])(bvals?|bvecs?)(\.txt|\.csv)?$|\.b$", re.I)
_OTHER_DATA = (".h5", ".hdf5", ".hdf", ".nx", ".nxs", ".tif", ".tiff", ".hs")
# Two images lie on one grid if their voxels are within this share of a voxel of each other.
_GRID_TOLERANCE = 0.1


@dataclass(frozen=True)
class Series:
    """`b_values` and `vectors` are as written. `axes` turns the vectors into scanner axes."""

    image: Image
    format: str
    b_values: Doubles
    vectors: Doubles
    axes: Doubles
    table_label: str
    mask: Flags | None
    mask_label: str | None
    files: list[Path]
    warnings: list[str]


def is_series(source: Source) -> bool:
    """Whether the input is an image, or a folder with a gradient table or with images and no other data."""
    if not source.path.is_dir():
        return source.path.is_file() and (
            bool(_IMAGE.search(source.name)) or nifti_shape(source.path) is not None or is_mif(source.path)
        )
    names = [name.rpartition("/")[2].lower() for name in first_names(source.path)]
    if any("bvec" in name and _TABLE.search(name) for name in names):
        return True
    return any(map(_IMAGE.search, names)) and not any(name.endswith(_OTHER_DATA) for name in names)


def _stem(path: Path) -> str:
    return _IMAGE.sub("", path.name).lower()


def _open(path: Path, label: str) -> Image:
    return open_mif(path, label) if is_mif(path) else open_nifti(path, label)


class _Finder:
    def __init__(self, source: Source) -> None:
        self.source, self.reach = source, Reach(source)
        lone = not source.path.is_dir()
        self.files = list(self.reach.beside(source.path) if lone else self.reach.walk(source.path))

    def beside(self, image: Path, *names: str) -> Path | None:
        """The first of these files that lies beside the image, in any case of letters."""
        present = {path.name.lower(): path for path in self.files if path.parent == image.parent}
        return next((present[name] for name in names if name in present), None)

    def table(self, image: Path, kind: str) -> Path | None:
        """A table of the image's stem, or else one with the bare name that FSL or MRtrix users give it."""
        stem = _stem(image)
        if kind == "b":
            return self.beside(image, f"{stem}.b", "grad.b", "encoding.b")
        stems = (f"{stem}.", f"{stem}_", "")
        ends = ("", "s", ".txt", "s.txt", ".csv", "s.csv")
        return self.beside(image, *(f"{start}{kind}{end}" for start in stems for end in ends))

    def named(self, name: str, folder: Path, parameter: str) -> Path:
        found = next((path for path in self.files if path == folder / name), None)
        if found is None:
            raise InputError(
                f"{self.source.name} has no file {shown(name)!r}; correct {parameter}.", parameter
            )
        return found

    def _claim(self, path: Path) -> int:
        """How likely a file is to be the series: by a table of its own, a table nearby, or its volumes."""
        if is_mif(path):
            header = read_header(path, self.reach.label(path))
            several, own = header.get("dim", [""])[-1].count(",") > 2, "dw_scheme" in header
        else:
            several, own = max((nifti_shape(path) or ())[3:], default=1) > 1, False
        tables = [table for kind in ("bval", "bvec", "b") if (table := self.table(path, kind))]
        own = own or any(table.name.lower().startswith(_stem(path)) for table in tables)
        return 2 * own + several

    def image(self, name: str | None) -> Path:
        if not self.source.path.is_dir():
            return self.source.path
        if name is not None:
            return self.named(name, self.source.path, "image")
        claims = {path: self._claim(path) for path in self.files if _IMAGE.search(path.name)}
        if not claims:
            raise InputError(f"{self.source.name} has a gradient table but no .nii or .mif image; add it.")
        best = [path for path, claim in claims.items() if claim == max(claims.values())]
        best = [path for path in best if "mask" not in _stem(path)] or best
        if len(best) > 1:
            raise InputError(
                f"{self.source.name} holds several images ({listed(map(self.reach.relative, best))}); "
                "name the diffusion series with the parameter image.",
                "image",
            )
        return best[0]

    def mask(self, image: Path, name: str | None) -> Path | None:
        if name is not None:
            return None if name == "auto" else self.named(name, image.parent, "mask")
        stems = (f"{_stem(image)}_mask", "mask", "nodif_brain_mask")
        return self.beside(image, *(f"{s}.{e}" for s in stems for e in ("nii", "nii.gz", "mif", "mif.gz")))

    def lines(self, path: Path) -> tuple[list[str], str]:
        return read_lines(path, self.reach.label(path)), self.reach.label(path)


def _on_grid(mask: Image, image: Image) -> Flags:
    """The mask in the image's order of voxels. Its axes may be stored in another order, or reversed."""
    size, wanted = (" × ".join(map(str, each.shape[:3])) for each in (mask, image))
    advice = "give a mask on the image's grid, or set mask to auto."
    if mask.shape[3] > 1:
        raise InputError(f"{mask.label} has {mask.shape[3]} volumes, but a mask has one; {advice}", "mask")
    to_mask = np.linalg.solve(mask.affine, image.affine) if mask.placed and image.placed else np.eye(4)
    order = np.abs(to_mask[:3, :3]).argmax(axis=0)
    if len(set(order)) < 3 or tuple(mask.shape[axis] for axis in order) != image.shape[:3]:
        raise InputError(f"{mask.label} has {size} voxels but the image has {wanted}; {advice}", "mask")
    reverse, last = to_mask[order, range(3)] < 0, np.array(image.shape[:3]) - 1
    corners = np.indices((2, 2, 2)).reshape(3, -1).T * last
    landed = (corners @ to_mask[:3, :3].T + to_mask[:3, 3])[:, order]
    if (off := np.abs(landed - np.where(reverse, last - corners, corners)).max()) > _GRID_TOLERANCE:
        raise InputError(
            f"{mask.label} lies up to {off:.1f} voxels from the image, by their affines; {advice}", "mask"
        )
    (values,) = mask.volumes()
    if not (inside := np.flip(values.transpose(order), tuple(np.flatnonzero(reverse))) > 0).any():
        raise InputError(
            f"{mask.label} is empty; give a mask with voxels in it, or set mask to auto.", "mask"
        )
    return inside


def _table(finder: _Finder, path: Path, image: Image) -> tuple[Doubles, Doubles, list[Path]]:
    """Rows of (x, y, z, b), the axes of their directions, and the files besides the image that gave them."""
    volumes = image.shape[3]
    if is_mif(path) and (rows := read_header(path, image.label).get("dw_scheme")):
        return gradients.read_table(rows, f"The dw_scheme of {image.label}", volumes, 4), np.eye(3), []
    bval, bvec, table = (finder.table(path, kind) for kind in ("bval", "bvec", "b"))
    if bval and bvec:
        b_values = gradients.read_b_values(*finder.lines(bval), volumes)
        vectors = gradients.read_table(*finder.lines(bvec), volumes, 3)
        return np.column_stack([vectors, b_values]), gradients.fsl_axes(image.affine), [bval, bvec]
    if table:
        return gradients.read_table(*finder.lines(table), volumes, 4), np.eye(3), [table]
    stem = shown(_IMAGE.sub("", finder.reach.relative(path).rpartition("/")[2]))
    if bval or bvec:
        has, lacks = ("bval", "bvec") if bval else ("bvec", "bval")
        raise InputError(f"{image.label} has a {has} file but no {stem}.{lacks}; put that beside it.")
    raise InputError(
        f"{image.label} has no gradient table; put {stem}.bval and {stem}.bvec, or {stem}.b, beside it"
        + (", and upload them together as a zip." if finder.source.roots == () else ".")
    )


def open_series(source: Source, image_name: str | None = None, mask_name: str | None = None) -> Series:
    """Find and check the files. The image's values are not read yet. A mask called "auto" is none."""
    finder = _Finder(source)
    path, label = finder.image(image_name), finder.reach.label
    image = _open(path, label(path))
    if not 1 < image.shape[3] <= VOLUMES:
        raise InputError(
            f"{image.label} has {counted(image.shape[3], 'volume')}; "
            f"give a diffusion series, with one volume per gradient and at most {VOLUMES:,}."
        )
    table, axes, files = _table(finder, path, image)
    mask = finder.mask(path, mask_name)
    dialect, warnings = "FSL" if len(files) == 2 else "MRtrix", []
    if not image.placed:
        warnings.append(f"{image.label} states no orientation, so its scanner axes are assumed.")
    return Series(
        image=image,
        format=f"{'MRtrix image' if is_mif(path) else 'NIfTI'} with an {dialect} table",
        b_values=table[:, 3],
        vectors=table[:, :3],
        axes=axes,
        table_label=" and ".join(map(finder.reach.relative, files)) or f"the header of {image.label}",
        mask=_on_grid(_open(mask, label(mask)), image) if mask else None,
        mask_label=finder.reach.relative(mask) if mask else None,
        files=[path, *files, *([mask] if mask else [])],
        warnings=warnings,
    )


def files_with(path: Path, name: str, mask_name: str | None = None) -> list[Path]:
    """A user's own file and, if it is a diffusion series, those beside it that belong to it."""
    source = Source(path, name, cache=path.parent)
    return open_series(source, mask_name=mask_name).files if is_series(source) else [path]
