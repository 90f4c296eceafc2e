"""Whole reconstructions, of scans simulated from exact geometry and of a measured rod."""

import numpy as np
import pytest

from reconcore.xrf.alignment import find_row_shifts
from tests.reconcore.xrf.scans import errors, masses, reconstruct, save, scan


def test_a_noisy_half_turn_meets_its_targets_and_halves_the_previews_error(tmp_path):
    content, truth = scan(width=64, views=45, range_deg=180, counts=200, gain_spread=1, seed=5)
    path = save(tmp_path / "scan.h5", content)
    result, metals = reconstruct(path), truth["data"][1:]
    assert (result.names, result.warnings) == (["Al2O3", "Cr", "Co", "Cu"], "")
    assert errors(result.data, truth["data"]).max() < 0.12
    np.testing.assert_allclose(masses(result.data, truth["data"]), 1, atol=0.06)
    np.testing.assert_allclose(list(result.resolved["gains"].values()), truth["gains"], rtol=0.06)
    np.testing.assert_allclose(
        result.resolved["beam"] / truth["beam"], np.mean(result.resolved["beam"] / truth["beam"]), rtol=0.01
    )
    assert result.resolved["center"] == pytest.approx(33.2, abs=0.1)
    preview = reconstruct(path, "xrf_fbp").data
    preview *= ((preview * metals).sum(axis=(1, 2, 3)) / (preview**2).sum(axis=(1, 2, 3)))[
        :, None, None, None
    ]
    assert (2 * errors(result.data[1:], metals) < errors(preview, metals)).all()


def test_the_preview_is_true_where_nothing_absorbs(tmp_path):
    content, _ = scan()
    angles = np.radians(content["theta"])[:, None]
    offsets = np.arange(32) - 16.5 - (4 * np.cos(angles) - 3 * np.sin(angles))
    chords_cm = 2 * np.sqrt((36 - offsets**2).clip(0)) * content["pixel_size_um"] * 1e-4
    path = save(
        tmp_path / "scan.h5", content, data=chords_cm[None, :, None], elements=["Cu"], transmission=None
    )
    image = reconstruct(path, "xrf_fbp").data[0, 0]
    distance = np.hypot(np.arange(32) - 19.5, np.arange(32)[:, None] - 18.5)
    np.testing.assert_allclose(image[distance < 4], 1, atol=0.05)
    assert np.abs(image[(distance > 8) & (distance < 10)]).mean() < 0.05


@pytest.mark.parametrize(("lag", "side", "solver"), [(1.5, "low", "coarse_start"), (-1.0, "high", "mgopt")])
def test_wobble_and_lag_are_found(tmp_path, lag, side, solver):
    content, truth = scan(width=40, wobble=1.2, lag=lag, detector_side=side, axis_shift=-0.6)
    result = reconstruct(save(tmp_path / "scan.h5", content), solver=solver, levels=2)
    np.testing.assert_allclose(
        result.resolved["center"] + np.array(result.resolved["shifts"]), truth["centers"], atol=0.15
    )
    assert result.resolved["transmission_lag_um"] == pytest.approx(5 * lag, abs=0.5)
    assert errors(result.data, truth["data"]).max() < 0.15


def test_spectra_give_the_same_densities(tmp_path):
    content, truth = scan(spectra=True)
    content["energy"] = 0.995 * content["energy"] + 0.01
    result = reconstruct(save(tmp_path / "scan.h5", content))
    assert result.resolved["channels"] == ["Cr", "Co", "Cu"]
    assert result.resolved["spectrum"]["gain"] == pytest.approx(1 / 0.995, abs=1e-3)
    np.testing.assert_allclose(masses(result.data, truth["data"]), 1, atol=0.06)


def test_overlapping_lines_leak_less_than_through_a_window(tmp_path):
    content, truth = scan(spectra=True, phantom="rod", width=48, counts=20_000, axis_shift=0)
    _, tungsten, gold = reconstruct(save(tmp_path / "scan.h5", content), "xrf_fbp").data
    wires = truth["data"][1:] > 0
    window = content["spectra"][..., np.abs(content["energy"] - 9.71) < 0.15].sum(axis=-1)
    path = save(tmp_path / "window.h5", content, spectra=None, data=window[None], elements=["Au_L"])
    (summed,) = reconstruct(path, "xrf_fbp").data
    leak, unfitted = (abs(image[wires[0]].sum()) / image[wires[1]].sum() for image in (gold, summed))
    assert leak < unfitted / 2
    assert abs(tungsten[wires[1]].sum()) < 0.1 * tungsten[wires[0]].sum()


def test_slices_share_one_calibration_and_kappa_smooths(tmp_path):
    content, truth = scan(slices=3)
    content["data"][2, :, 0] = 0
    path = save(tmp_path / "scan.h5", content)
    volume, strip = reconstruct(path), reconstruct(path, try_kappa=[0.2, 1, 10])
    np.testing.assert_allclose(masses(volume.data[:, 1:], truth["data"][:, 1:]), 1, atol=0.06)
    assert volume.data[3, 0].sum() < 0.03 * volume.data[3, 1].sum()
    assert strip.resolved["calibration"]["reused"]
    np.testing.assert_array_equal(
        strip.data[:, 1], volume.data[:, volume.resolved["calibration"]["slices"][0]]
    )
    assert (np.diff(np.abs(np.diff(strip.data)).sum(axis=(0, 2, 3))) < 0).all()


def test_faulty_readings_are_masked(tmp_path):
    content, truth = scan()
    content["data"][..., 9] += 5000
    content["data"][0, 3, 0, 12:20], content["data"][1, 7, 0, 14:18] = np.nan, -9999
    content["transmission"][20, 0, 3:12], content["transmission"][11] = 1e-4, np.nan
    result = reconstruct(save(tmp_path / "scan.h5", content))
    for words in ("40 positions with NaN", "13 positions with filler", "columns of the fluorescence: 9."):
        assert words in result.warnings
    assert errors(result.data, truth["data"]).max() < 0.15


def test_a_standard_gives_a_trace_its_scale(tmp_path):
    content, _ = scan()
    # A second channel's worth of Cu, renamed, absorbs nothing of its own.
    content["data"] = np.concatenate([content["data"], content["data"][2:]])
    path = save(
        tmp_path / "scan.h5",
        content,
        elements=["Cr", "Co", "Cu", "Ni"],
        components=["Al2O3", "Cr", "Co", "Cu", "Ni"],
    )
    assert "cannot be trusted" in reconstruct(path).warnings
    one, two = (reconstruct(path, gains={"Ni": gain}) for gain in (1e10, 2e10))
    assert one.warnings.count("cannot be trusted") == 0
    assert one.data[4].sum() == pytest.approx(2 * two.data[4].sum(), rel=0.02)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"transmission": None}, "Without transmission"),
        ({"components": None}, "light matrix"),
        ({"detector_side": "low"}, "unexplained"),
    ],
)
def test_a_doubtful_scale_is_warned_of(tmp_path, changes, words):
    assert (
        words
        in reconstruct(
            save(
                tmp_path / "scan.h5",
                scan(phantom="rod")[0] if "detector_side" in changes else scan()[0],
                **changes,
            )
        ).warnings
    )


def test_vertical_wobble_is_found_only_where_there_is_some():
    rng = np.random.default_rng(0)
    shifts = rng.uniform(-2, 2, 30)
    for size in (1, 0):
        rows = np.arange(24)[:, None] - size * shifts
        mass = (
            np.exp(-((rows - 9) ** 2) / 8)
            + 0.5 * np.exp(-((rows - 16) ** 2) / 4)
            + rng.normal(0, 0.01, rows.shape)
        )
        found = find_row_shifts(mass[..., None])
        assert np.std(found - size * shifts) <= 0.1 * size


@pytest.mark.parametrize(("name", "binning", "pixel_um"), [("maps", 1, 6), ("spectra", 5, 5)])
def test_the_measured_rod_is_solid(shared_data, tmp_path, name, binning, pixel_um):
    result = reconstruct(shared_data / "xrf" / f"glass_rod_{name}.h5", folder=tmp_path, binning=binning)
    glass, *wires = result.data[:, 0]
    places = np.indices(glass.shape) * pixel_um
    radius = np.hypot(*(axis - np.median(axis[glass > 1]) for axis in places))
    assert [glass[radius < 40].mean(), glass[(radius > 65) & (radius < 85)].mean()] == pytest.approx(
        [1.9, 1.9], abs=0.2
    )
    tungsten, gold = (np.unravel_index(wire.argmax(), wire.shape) for wire in wires)
    assert 100 < radius[tungsten] < radius[gold] - 15
    assert "Masked" in result.warnings
