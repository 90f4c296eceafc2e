"""The watcher, on a clock that the tests turn."""

import os
import random
from contextlib import closing
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sqlalchemy import select

from service.catalog import datasets, folders, users
from service.catalog.catalog import Catalog
from service.catalog.tables import Dataset, Step
from workers import finding, watcher


class Watching:
    def __init__(self, catalog, folder):
        self.catalog, self.folder, self.time = catalog, folder, 0.0
        self.watcher = watcher.Watcher(catalog)

    def write(self, name, content=b"content"):
        (path := self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        return path

    def after(self, seconds):
        """The datasets' paths and proposals, when the watcher has looked now and `seconds` later."""
        self.watcher()
        self.time += seconds
        self.watcher()
        with self.catalog.read() as tx:
            rows = tx.execute(select(Dataset.path, Dataset.proposal)).all()
        return sorted((os.path.relpath(path, self.folder), proposal) for path, proposal in rows)


@pytest.fixture
def watching(catalog, tmp_path, monkeypatch):
    (folder := tmp_path / "incoming").mkdir()
    with closing(Catalog(catalog.settings.model_copy(update={"watch": (folder,)}))) as opened:
        scene = Watching(opened, folder)
        monkeypatch.setattr(watcher, "time", SimpleNamespace(monotonic=lambda: scene.time))
        yield scene


def test_a_slow_file_is_awaited_through_a_long_stall(watching, scan):
    whole = scan.read_bytes()
    for length in (0, 5, 2000, len(whole) - 1):
        watching.write("p1/scan.h5", whole[:length])
        assert watching.after(100) == []
    watching.write("p1/scan.h5", whole)
    assert watching.after(9) == []
    assert watching.after(2) == [("p1/scan.h5", "p1")]


def test_a_folder_of_frames_is_one_scan_once_it_stops_growing(watching):
    for name in ("tomo/0.tif", "tomo/1.tif", "flats/0.tif"):
        watching.write(f"p1/day1/sample/{name}")
        assert watching.after(9) == []
    assert watching.after(2) == [("p1/day1/sample", "p1")]
    watching.write("p1/day2/tomo/scan.h5")
    assert watching.after(11) == [("p1/day1/sample", "p1"), ("p1/day2/tomo/scan.h5", "p1")]


def test_folders_map_to_proposals_and_other_files_are_left(watching, scan):
    names = ("loose.h5", "frames/0.tif", "2026/a/scan.nxs", "p2/notes.txt", "p2/.hidden.h5", "p2/x_rec/0.tif")
    for name in (*names, "p2/scan.h5.part", "p2/picture.tif", "p2/scan.h5", os.fsdecode(b"p2/\xff.h5")):
        watching.write(name)
    (watching.folder / "p2" / "link.h5").symlink_to(scan)
    with watching.catalog.write() as tx:
        folders.assign(tx, users.add_proposal(tx, "p1"), [str(watching.folder / "2026" / "a")])
    expected = [("2026/a/scan.nxs", "p1"), ("frames", None), ("loose.h5", None), ("p2/scan.h5", "p2")]
    assert watching.after(11) == expected


def test_a_restart_repeats_nothing_and_a_change_is_inspected_again(watching):
    kept, deleted = watching.write("kept.h5"), watching.write("deleted.h5")
    watching.after(11)
    with watching.catalog.write() as tx:
        datasets.delete_dataset(tx, tx.scalar(select(Dataset).filter_by(path=str(deleted))))
    watching.watcher = watcher.Watcher(watching.catalog)
    assert watching.after(11) == [("kept.h5", None)]
    kept.write_bytes(b"more content")
    assert watching.after(11) == [("kept.h5", None)]
    with watching.catalog.read() as tx:
        assert sorted(tx.scalars(select(Step.state))) == ["cancelled", "queued"]
        assert tx.scalar(select(Dataset.size)) == 12


def test_every_dataset_of_a_changed_scan_is_inspected_again(watching):
    path = watching.write("scan.h5")
    watching.after(11)
    with watching.catalog.write() as tx:
        datasets.add(tx, path, name="registered too", owner=users.ADMIN, size=7)
    path.write_bytes(b"more content")
    watching.after(11)
    with watching.catalog.read() as tx:
        assert tx.scalars(select(Dataset.size)).all() == [12, 12]


def test_an_overlong_path_holds_up_no_other_scan(watching):
    names = [random.Random(depth).randbytes(120).hex() for depth in range(14)]
    watching.write("/".join(["a", *names, "scan.h5"]))
    watching.write("b/scan.h5")
    assert watching.after(11) == [("b/scan.h5", "b")]


def test_a_file_that_never_ends_is_taken_in_at_last(watching, scan):
    watching.write("cut.h5", scan.read_bytes()[:3000])
    assert watching.after(500) == []
    assert watching.after(101) == [("cut.h5", None)]


@pytest.mark.parametrize("version", ["earliest", "v108", "latest"])
def test_the_superblock_tells_a_whole_file_from_a_cut_or_open_one(tmp_path, version):
    with h5py.File(path := tmp_path / "a.h5", "w", libver=(version, "latest")) as file:
        file["data"] = np.arange(1000)
        file.flush()
        assert finding.is_unfinished(path) == (version == "latest")
    assert not finding.is_unfinished(path)
    os.truncate(path, path.stat().st_size - 1)
    assert finding.is_unfinished(path)


@given(st.binary(max_size=120))
def test_no_superblock_is_finished_at_a_size_and_unfinished_at_a_larger(rest):
    verdicts = [finding.hdf5_is_unfinished(finding.HDF5 + rest, size) for size in (128, 2**20, 2**62)]
    assert verdicts == sorted(verdicts, reverse=True)
