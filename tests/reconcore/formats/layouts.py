"""One small scan, and writers that save it as each beamline would."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile

from reconcore.errors import InputError
from reconcore.formats.ct.facts import ScanFacts
from reconcore.formats.ct.opening import open_scan
from reconcore.source import Source

ALL = slice(None)


@dataclass(frozen=True)
class Frames:
    projections: np.ndarray
    flats: np.ndarray
    darks: np.ndarray
    angles: np.ndarray

    def without(self, *lost):
        return replace(
            self, projections=np.delete(self.projections, lost, 0), angles=np.delete(self.angles, lost)
        )


def frames(count=13, rows=5, columns=7):
    random = np.random.default_rng(0)
    stacks = [
        random.integers(low, low + 30, (n, rows, columns), np.uint16)
        for low, n in ((40, count), (90, 4), (1, 2))
    ]
    return Frames(*stacks, np.linspace(0, 180, count))


SCAN = frames()


def put(group, values):
    """Datasets by path. A pair is a value and its unit."""
    for path, value in values.items():
        if path in group:
            del group[path]
        if isinstance(value, tuple):
            group[path] = value[0]
            group[path].attrs["units"] = value[1]
        elif value is not None:
            group[path] = value


def save_exchange(path, scan=SCAN, changes=None, **storage):
    with h5py.File(path, "w") as file:
        for name, stack in (
            ("data", scan.projections),
            ("data_white", scan.flats),
            ("data_dark", scan.darks),
        ):
            file.create_dataset(f"exchange/{name}", data=stack, **storage)
        put(file, {"exchange/theta": scan.angles} | (changes or {}))
    return path


def in_sequence(scan):
    """The frames, keys and angles of darks, half the flats, the projections and the other flats."""
    half = len(scan.flats) // 2
    parts = [scan.darks, scan.flats[:half], scan.projections, scan.flats[half:]]
    angles = np.pad(scan.angles, (len(scan.darks) + half, len(scan.flats) - half), "edge")
    return np.concatenate(parts), np.repeat([2, 1, 0, 1], [len(part) for part in parts]), angles


def save_nxtomo(path, scan=SCAN, changes=None, entry="entry0000", mode="w"):
    stack, keys, angles = in_sequence(scan)
    values = {
        "definition": "NXtomo",
        "instrument/detector/data": stack,
        "instrument/detector/image_key": keys,
        "sample/rotation_angle": (angles, "degree"),
    }
    with h5py.File(path, mode) as file:
        put(file.create_group(entry), values | (changes or {}))
    return path


def save_diad(path, scan=SCAN):
    stack, keys, angles = in_sequence(scan)
    (path.parent / "parts").mkdir()
    with h5py.File(path.parent / "parts/imaging.h5", "w") as file:
        put(file, {"frames": stack, "theta": angles})
    with h5py.File(path, "w") as file:
        file["entry/imaging/data"] = h5py.ExternalLink("parts/imaging.h5", "frames")
        file["entry/imaging/gts_theta_value"] = h5py.ExternalLink("parts/imaging.h5", "theta")
        file["entry/imaging/RingCurrent"] = h5py.ExternalLink("parts/absent.h5", "current")
        file["entry/instrument/imaging/image_key"] = keys.astype(np.int32)
    return path


def als_frames(scan):
    last, half = len(scan.angles) - 1, len(scan.flats) // 2
    named = {f"N_0000_{i:04d}.tif": frame for i, frame in enumerate(scan.projections)}
    named |= {f"Nbak_{i % half:04d}_{i // half * last:04d}.tif": frame for i, frame in enumerate(scan.flats)}
    return named | {f"Ndrk_{i:04d}_{last:04d}.tif": frame for i, frame in enumerate(scan.darks)}


def save_als(path, scan=SCAN, named=None, **settings):
    with h5py.File(path, "w") as file:
        group = file.create_group("N")
        for key, value in ({"nangles": len(scan.angles), "arange": scan.angles[-1]} | settings).items():
            group.attrs[key] = np.bytes_(f"{value}\r")
        put(group, {name: frame[None] for name, frame in (named or als_frames(scan)).items()})
    return path


def save_images(folder, named, **storage):
    for name, image in named.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        tifffile.imwrite(folder / name, image, photometric="minisblack", **storage)
    return folder


def save_tiffs(
    folder, scan=SCAN, names=("tomo_{:04d}.tif", "flat_{}.tif", "dark_{}.tif"), first=0, **storage
):
    for name, stack in zip(names, (scan.projections, scan.flats, scan.darks), strict=False):
        save_images(folder, {name.format(i): frame for i, frame in enumerate(stack, first)}, **storage)
    np.savetxt(folder / "angles.txt", scan.angles)
    return folder


def save_als_tiffs(folder, scan=SCAN):
    save_images(folder, als_frames(scan))
    (folder / "N.sct").write_text(
        f"-scanner ALS\r\n-nangles {len(scan.angles)}\r\n-arange {scan.angles[-1]:f}\r\n-i0cycle 0\r\n"
        "-pxsize 0.001300\r\n-senergy 24000.0\r\n"
    )
    return folder


def save_tomcat(folder, scan=SCAN):
    save_images(folder, {f"tif/N{i:04d}.tif": frame for i, frame in enumerate(in_sequence(scan)[0], 1)})
    (folder / "tif/N.log").write_text(
        "Beam energy  [keV]           : 24.000\n"
        "Actual pixel size [um]       : 1.30\n"
        "------------------------Scan Settings-------------------------\n"
        f"Number of projections        : {len(scan.angles)}\n"
        f"Number of darks              : {len(scan.darks)}\n"
        f"Number of flats              : {len(scan.flats) // 2}\n"
        "Number of inter-flats        : 0\n"
        f"Rot Y min position  [deg]    : {scan.angles[0]:.3f}\n"
        f"Rot Y max position  [deg]    : {scan.angles[-1]:.3f}\n"
        f"Angular step [deg]           : {scan.angles[1] - scan.angles[0]:.3f}\n"
    )
    return folder


LAYOUTS = {
    "scan.h5": save_exchange,
    "scan.nx": save_nxtomo,
    "diad.nxs": save_diad,
    "als.h5": save_als,
    "tiffs": save_tiffs,
    "als_tiffs": save_als_tiffs,
    "tomcat": save_tomcat,
}


def load(path, roots=None, name=None, **facts):
    """The scan, with its pixels read into the further attribute `frames`."""
    with (
        tempfile.TemporaryDirectory() as cache,
        open_scan(Source(path, name or path.name, Path(cache), roots), ScanFacts(**facts)) as scan,
    ):
        projections = scan.projections.read(ALL, ALL)
        assert projections.shape == scan.projections.shape
        assert projections.dtype.isnative
        flats, darks = (
            np.concatenate([projections[:0], *(batch.frames.read(ALL, ALL) for batch in batches)])
            for batches in (scan.flats, scan.darks)
        )
        scan.frames = Frames(projections, flats, darks, scan.angles_deg)
        return scan


def assert_holds(scan, expected=SCAN):
    for name in ("projections", "flats", "darks"):
        np.testing.assert_array_equal(getattr(scan.frames, name), getattr(expected, name))
    np.testing.assert_allclose(scan.angles_deg, expected.angles, atol=1e-4)


def positions(batches):
    return [(batch.position, batch.frames.shape[0]) for batch in batches]


def warned(scan, words):
    return any(words in warning for warning in scan.warnings)


def refusal(path, match, **options):
    """The error, which has to be one line that names each parameter that would settle it."""
    with pytest.raises(InputError, match=match) as caught:
        load(path, **options)
    assert "\n" not in str(caught.value)
    assert all(parameter in str(caught.value) for parameter in caught.value.parameters)
    return caught.value
