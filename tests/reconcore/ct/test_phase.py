from dataclasses import replace

import numpy as np
import pytest
import tifffile

from reconcore.ct.preparation.optics import fresnel_area
from reconcore.ct.preparation.phase import mend_zingers, retrieve
from reconcore.ct.simulator import simulate
from reconcore.errors import InputError
from reconcore.progress import Progress
from tests.reconcore.ct.scans import exact, job, job_for, rms, save, scan_of, small

FACTS = {"energy_kev": 20, "distance_mm": 30, "pixel_size_um": 1}
LIGHT = {"slices": 24, "views": 90, "depth": 0.03, "delta_beta": 600, "photons": 20_000} | FACTS
DENSE = LIGHT | {"depth": 0.8, "delta_beta": 20}


def error(made, changes):
    truth = exact(**changes)
    return rms(made.read()[0] - truth) / rms(truth)


def test_the_fresnel_area_is_wavelength_times_distance():
    assert fresnel_area(12.398, 100, 2) == pytest.approx(1e-4 * 1e5 / 4, rel=1e-4)


@pytest.mark.parametrize(
    ("method", "changes"), [("paganin", LIGHT), ("bronnikov", LIGHT), ("paganin", DENSE)]
)
def test_propagated_waves_give_back_the_line_integrals(tmp_path, method, changes):
    simulate(tmp_path / "scan.h5", small(**changes), Progress())
    made = job_for(tmp_path / "scan.h5", phase=method, delta_beta=changes["delta_beta"])
    assert error(made, changes) < min(0.04, error(job_for(tmp_path / "scan.h5"), changes) / 3)
    assert made.warned()
    assert made.prepared.center == pytest.approx(small(**changes).center, abs=0.25)
    assert {name: made.prepared.resolved[name] for name in FACTS} == pytest.approx(FACTS)


def test_bronnikov_warns_of_strong_absorption(tmp_path):
    assert job(tmp_path, scan_of(**DENSE), phase="bronnikov", delta_beta=20, **FACTS).warned(
        "weak absorption"
    )


def test_zingers_and_dead_pixels_are_mended_before_they_spread(tmp_path):
    grains = LIGHT | {"phantom": "grains"}
    scan = scan_of(**grains, zinger_share=0.002)
    scan.projections[:, 5, 60] = 0
    made = job(tmp_path, scan, phase="paganin", delta_beta=600, **FACTS)
    # The zingers alone, left in, would make this 0.26.
    assert error(made, grains) < 0.06
    assert made.warned("dead", "saturated")


def test_a_dead_row_does_not_spread(tmp_path):
    scan = scan_of(**DENSE)
    scan.projections[:, 11] = 0
    assert error(job(tmp_path, scan, phase="paganin", delta_beta=20, **FACTS), DENSE) < 0.03


def test_rows_do_not_depend_on_slices_or_storage(tmp_path):
    scan, asked = scan_of(**LIGHT), {"phase": "paganin", "delta_beta": 600} | FACTS
    whole = job(tmp_path, scan, **asked)
    for chunks in ((1, 24, 128), (90, 1, 128)):
        part = job_for(save(tmp_path, scan, chunks=chunks, compression="lzf"), slices=(10, 12), **asked)
        np.testing.assert_array_equal(part.read(2, 20), np.array(whole.read())[:, :, 2:20])


@pytest.mark.parametrize("given", [{}, {"energy_kev": 20}, FACTS | {"distance_mm": 0}])
def test_missing_facts_are_named(tmp_path, given):
    missing = tuple(name for name in FACTS if not given.get(name))
    with pytest.raises(InputError, match=" and ".join(missing)) as refusal:
        job(tmp_path, scan_of(), phase="paganin", **given)
    assert refusal.value.parameters == missing


def test_attenuation_of_unknown_scale_is_refused(tmp_path):
    scan = replace(scan_of(), projections=80 * exact(), flats=None, darks=None)
    with pytest.raises(InputError, match="needs intensities"):
        job(tmp_path, scan, phase="paganin", **FACTS)


def test_a_real_hologram_keeps_its_fringes_and_shows_the_hair(shared_data):
    hologram = tifffile.imread(shared_data / "ct" / "hologram_spider_hair.tiff").astype(np.float32)
    mended = hologram.copy()
    mend_zingers(mended)
    assert (mended != hologram).mean() < 1e-4
    hair = retrieve(mended, np.pi * fresnel_area(11, 78.9, 0.105) * 20, "paganin")
    air = hair[60:120, 380:480]
    assert hair[250:262, 435:445].mean() > air.mean() + 10 * air.std()
