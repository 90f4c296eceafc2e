"""Which rows are read, how often, and what is kept between jobs."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from reconcore.ct import reader
from reconcore.ct.preparation import blocks, dataset
from reconcore.ct.scan_parameters import CtFacts
from reconcore.ct.simulator import simulate
from reconcore.errors import CancelledError, InputError
from reconcore.formats.ct.opening import open_scan
from reconcore.progress import Progress
from tests.reconcore.ct.scans import job, job_for, save, scan_of, small, source_of

TALL = {"phantom": "head", "width": 64, "slices": 160, "views": 120}
FRAMES = {"chunks": (1, 160, 64), "compression": "lzf"}


@pytest.fixture
def decoded(monkeypatch, tmp_path):
    """A list of the pixels of projections that each read from an HDF5 file had to decode."""
    with open_scan(source_of(save(tmp_path, scan_of())), CtFacts()) as scan:
        kind = type(scan.projections)
    read, counts = kind.read, []

    def counting(stack, frames, rows):
        if stack.shape[0] == TALL["views"]:
            spans = [range(size)[part] for size, part in zip(stack.shape, (frames, rows), strict=False)]
            cells = [
                span[-1] // size - span[0] // size + 1 for span, size in zip(spans, stack.grain, strict=True)
            ]
            counts.append(np.prod(cells) * np.prod(stack.grain) * stack.shape[2])
        return read(stack, frames, rows)

    monkeypatch.setattr(kind, "read", counting)
    return counts


def test_views_come_sorted_by_angle(tmp_path):
    scan, order = scan_of(), np.random.default_rng(0).permutation(90)
    made = job(
        tmp_path, replace(scan, projections=scan.projections[order], angles_deg=scan.angles_deg[order])
    )
    assert made.prepared.angles_deg == scan.angles_deg.tolist()
    np.testing.assert_array_equal(made.read(), job(tmp_path, scan).read())


@pytest.mark.parametrize("turn", [lambda a: a + 360 * (np.arange(90) % 4), lambda a: (a - 90) % 360])
def test_whole_turns_do_not_change_the_order(tmp_path, turn):
    scan = scan_of()
    made = job(tmp_path, replace(scan, angles_deg=turn(scan.angles_deg)))
    assert made.prepared.views == list(range(90))
    np.testing.assert_allclose(np.diff(made.prepared.angles_deg), 2)


@pytest.mark.parametrize("chunks", [None, (1, 160, 64), (120, 1, 64), (16, 16, 16)], ids=str)
def test_a_row_is_the_same_however_it_is_stored_or_asked_for(tmp_path, chunks):
    scan = scan_of(**TALL)
    scan.projections[:, 70, 30] = scan.projections[:, 66] = 0
    whole = job(tmp_path, scan)
    expected = np.array(whole.read())
    storage = {"chunks": chunks, "compression": "lzf"} if chunks else {}
    part = job_for(save(tmp_path, scan, **storage), slices=(74, 77))
    assert (part.prepared.center, part.prepared.bands) == (whole.prepared.center, whole.prepared.bands)
    for start, stop in [(66, 85), (66, 67), (70, 71), *part.prepared.bands]:
        np.testing.assert_array_equal(part.read(start, stop), expected[:, :, start:stop])


def test_bands_hold_the_sample_and_spread_over_it(tmp_path):
    scan = scan_of(**TALL)
    bands = job(tmp_path, scan).prepared.bands
    holding = np.flatnonzero(scan.truth.any(axis=(1, 2)))
    assert len(set(bands)) == 4
    assert all(
        stop - start == 8 and scan.truth[start:stop].any(axis=(1, 2)).sum() > 4 for start, stop in bands
    )
    assert np.ptp(bands) > 0.6 * len(holding)


@pytest.mark.parametrize("phase", ["none", "paganin"])
def test_compressed_frames_are_decoded_about_once(tmp_path, decoded, phase):
    scan = scan_of(**TALL)
    made = job_for(save(tmp_path, scan, **FRAMES), phase=phase, energy_kev=20, distance_mm=9, pixel_size_um=2)
    for start in range(0, 160, 16):
        made.read(start, start + 16)
    assert 1 <= sum(decoded) / scan.projections.size < 1.1


def test_restaging_holds_little_in_memory_and_can_be_cancelled(tmp_path, monkeypatch):
    scan = scan_of(**TALL)
    scan.projections = np.tile(scan.projections, (10, 1, 1))
    scan.angles_deg = np.tile(scan.angles_deg, 10)
    path = save(tmp_path, scan, **FRAMES)
    job_for(path)
    monkeypatch.setattr(blocks, "BLOCK_PIXELS", 2**16)
    monkeypatch.setenv("BEAMLOOP_THREADS", "2")
    tracemalloc.start()
    job_for(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < scan.projections.nbytes / 8
    updates = []
    (tmp_path / "cancelled").mkdir()
    with pytest.raises(CancelledError):
        job_for(path, tmp_path / "cancelled", Progress(updates.append, lambda: len(updates) > 12))
    assert updates[-1].stage == "Reading the projections"
    assert not [file for file in (tmp_path / "cancelled").rglob("*") if file.is_file()]


def test_a_dataset_is_surveyed_once_until_it_changes(tmp_path, monkeypatch):
    surveys, survey = [], dataset.survey
    monkeypatch.setattr(dataset, "survey", lambda *given: surveys.append(1) or survey(*given))
    path = save(tmp_path, scan_of())
    first, second = job_for(path).prepared, job_for(path, slices=(2, 4), kappa=3).prepared
    assert (len(surveys), second.key, second.center) == (1, first.key, first.center)
    others = [{"center": 60}, {"angle_range_deg": (0, 179)}, {"signal": "counts"}]
    others += [{"phase": "paganin", "energy_kev": 9, "pixel_size_um": 1, "distance_mm": z} for z in (1, 2)]
    assert len({first.key, *(job_for(path, **asked).prepared.key for asked in others)}) == 6
    save(tmp_path, scan_of(axis_shift=-4)).replace(path)
    assert job_for(path).prepared.center == pytest.approx(59.5, abs=0.1)


def test_slices_past_the_detector_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"8 rows of scan\.h5") as refusal:
        job(tmp_path, scan_of(), slices=(4, 9))
    assert refusal.value.parameters == ("slices",)


def test_inspecting_a_small_scan(tmp_path):
    simulate(tmp_path / "scan.h5", small(blocked_deg=(60, 120)), Progress())
    found = reader.inspect(source_of(tmp_path / "scan.h5"), CtFacts(energy_kev=31))
    assert found.facts == {
        "views": 90,
        "rows": 8,
        "columns": 128,
        "angle_range_deg": [0, 178],
        "flats": 20,
        "darks": 5,
        "signal": "counts",
        "center": pytest.approx(65.8, abs=0.1),
        "pixel_size_um": pytest.approx(10),
        "energy_kev": 31,
    }
    assert (found.missing, found.preview) == (["distance_mm"], {})
    assert "resolution" in found.origins["pixel_size_um"]
    assert "30 of 90 views" in found.warnings[0]


def test_a_large_scan_is_inspected_from_a_few_frames_and_previewed_at_its_sample(
    tmp_path, monkeypatch, decoded
):
    monkeypatch.setattr(reader, "SMALL_SCAN", 1000)
    monkeypatch.setattr(reader, "SMALL_VOLUME", 1000)
    scan = scan_of(**TALL)
    scan.projections = np.roll(scan.projections, 45, axis=1)
    scan.flats, scan.darks, scan.truth = (
        np.roll(scan.flats, 45, 1),
        np.roll(scan.darks, 45, 1),
        np.roll(scan.truth, 45, 0),
    )
    found = reader.inspect(source_of(save(tmp_path, scan, **FRAMES)), CtFacts())
    start, stop = found.preview["slices"]
    assert stop - start == 16
    assert scan.truth[start:stop].any(axis=(1, 2)).mean() > 0.7
    assert sum(decoded) < 0.1 * scan.projections.size
