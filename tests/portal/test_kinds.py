"""Each kind of data gets its own display, from its result's arrays alone."""

import re

import pytest
from playwright.sync_api import expect

from reconcore.progress import Progress
from reconcore.registry import KINDS

WHITE = [255, 255, 255]
# How far the white pixels around the middle of a canvas run on to the right, and how far downwards.
RUNS = """canvas => {
    const size = 200;
    const { data } = canvas.getContext("2d").getImageData(
        (canvas.width - size) / 2, (canvas.height - size) / 2, size, size);
    const white = index => data[4 * index + 2] > 200;
    const pixels = [...Array(size * size).keys()].filter(white);
    return [4, 4 * size].map(stride => pixels.filter(index => white(index + stride)).length);
}"""


@pytest.fixture
def preview(admin, service, tmp_path):
    """Opens the page of a simulated dataset."""

    def preview(kind, **options):
        simulator, path = KINDS[kind].simulator(), tmp_path / f"{kind}.h5"
        simulator.simulate(path, simulator.Options(**options), Progress())
        uploaded = service.upload(path)
        service.succeeded(uploaded["preview_job_id"])
        return admin.open(f"/datasets/{uploaded['id']}")

    return preview


def is_grey(colours):
    return all(red == green == blue for red, green, blue in colours)


def test_activity_lies_over_anatomy_in_voxels_that_are_not_cubes(admin, preview):
    page = preview("pet", planes=4, plane_spacing_mm=10)
    assert not is_grey(admin.colours("Preview"))
    page.get_by_label("Opacity").fill("0")
    assert is_grey(admin.colours("Preview"))

    admin.tab("Y")
    canvas = admin.picture("Preview")
    box = canvas.bounding_box()
    # 80 voxels of 2.5 mm fill the width, so 15 mm below the middle is the middle of the last plane.
    canvas.hover(position={"x": box["width"] / 2, "y": box["height"] / 2 + 0.96 * box["width"] * 15 / 200})
    expect(page.locator(".readout")).to_contain_text(re.compile(r"z 3.*Activity.*Anatomy"))


def test_components_are_shown_together_and_alone(admin, preview):
    page = preview("xrf", width=32, slices=1, views=30)
    assert all(
        any(colour[ink] > 200 > sum(colour) - colour[ink] for colour in admin.colours("Preview"))
        for ink in range(3)
    )
    expect(page.get_by_label("Lowest value shown")).to_have_value("0")
    page.get_by_label("Red component").select_option(label="None")
    assert {red for red, _, _ in admin.colours("Preview")} == {0}
    page.get_by_label("Channel", exact=True).select_option(label="Cu")
    assert is_grey(admin.colours("Preview"))


def test_a_slab_is_a_curve(preview):
    page = preview("optics", shape=(20, 1, 1))
    curve = page.get_by_role("img", name="as a curve")
    expect(curve.locator(".u-series")).to_have_count(2)
    curve.hover()
    expect(curve).to_contain_text(re.compile(r"Depth \(mm\)\d+\.5Result0\.\d+"))


def test_peaks_are_drawn_along_the_fibres_of_a_direction_map(admin, preview):
    page = preview("dwi", shape=(24, 24, 3))
    assert WHITE in admin.colours("Preview")
    # Where two bundles cross at 60°, the tensor lies between them, along x.
    across, down = admin.picture("Preview").evaluate(RUNS)
    assert across > 3 * down
    page.get_by_label("Peaks").uncheck()
    colours = admin.colours("Preview")
    assert WHITE not in colours
    assert not is_grey(colours)
