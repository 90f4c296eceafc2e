"""The viewer shows the right values, and fetches no more than it shows."""

import re
from urllib.parse import parse_qs, urlsplit

import h5py
import numpy as np
import pytest
from playwright.sync_api import expect

from reconcore.ct.simulator import Options, simulate
from reconcore.progress import Progress


def readout(page, canvas, right=0.0, down=0.0):
    """The coordinates and the value that are shown for a point, given in heights from the canvas's middle."""
    box = canvas.bounding_box()
    canvas.hover(position={"x": box["width"] / 2 + right * box["height"], "y": box["height"] * (0.5 + down)})
    text = page.locator(".readout").last.inner_text().replace("−", "-")
    across, along, value = re.match(r"\w+ (\d+), \w+ (\d+)\s+([-\d.e,]+)", text).groups()
    return int(across), int(along), float(value.replace(",", ""))


def test_each_axis_shows_the_values_of_the_result(admin, service, job):
    page, volume = admin.open(f"/jobs/{job['id']}"), service.result(job["id"])
    page.get_by_role("slider", name="Slice").fill("2")
    x, y, value = readout(page, admin.picture("mbir"), 0.2, -0.1)
    assert (x, y) == (45, 25)
    assert value == pytest.approx(volume[2, y, x], rel=1e-3)
    expect(page.locator(".scale-bar")).to_have_text("100 µm")
    bar = page.locator(".scale-bar i").bounding_box()["width"]
    assert bar == pytest.approx(0.96 * admin.picture("mbir").bounding_box()["height"] * 10 / 64, abs=1)

    admin.tab("Y")
    x, z, value = readout(page, admin.picture("mbir"), 0.1, 0.01)
    assert value == pytest.approx(volume[z, 32, x], rel=1e-3)
    admin.tab("X")
    y, z, value = readout(page, admin.picture("mbir"), -0.3, -0.01)
    assert value == pytest.approx(volume[z, y, 32], rel=1e-3)

    page.get_by_label("Channel").select_option(label="Noise")
    expect(page.get_by_role("img", name="as a curve").locator("canvas")).to_be_visible()


def test_a_view_is_shared_by_its_address(admin, visit, service, job):
    page = admin.open(f"/jobs/{job['id']}")
    assert all(red == green == blue for red, green, blue in admin.colours("mbir"))
    page.get_by_label("Colour map").select_option("Viridis")
    page.get_by_label("Highest value shown").fill("0.001")
    page.keyboard.press("Enter")
    assert [253, 231, 37] in admin.colours("mbir")
    page.get_by_role("application").focus()
    for key in ("+", "Shift+ArrowLeft", "End", "p"):
        page.keyboard.press(key)
    expect(page.get_by_role("img", name="Values along the line")).to_be_visible()
    expect(page).to_have_url(re.compile("line="))
    admin.check_accessibility()

    colleague = visit(service.url)
    colleague.page.goto(page.url)
    colleague.page.get_by_label("Token").fill(service.token)
    colleague.button("Sign in").click()
    expect(colleague.page.get_by_role("slider", name="Slice")).to_have_value("7")
    assert readout(colleague.page, colleague.picture("mbir"), 0.3) == readout(
        page, admin.picture("mbir"), 0.3
    )
    assert colleague.colours("mbir") == admin.colours("mbir")


def test_compared_results_are_linked_by_detector_row(admin, service, dataset):
    band = service.succeeded(service.submit(dataset, "fbp", slices=[5, 8]))
    page = admin.open(f"/compare?a={band['id']}")
    page.get_by_role("combobox", name="Result B").click()
    page.get_by_role("option", name="fbp preview sample.h5").click()
    expect(page.get_by_role("slider", name="Slice")).to_have_value("6")
    admin.button("Zoom in").click()
    admin.picture("B · fbp")
    *_, value = readout(page, admin.picture("A · fbp"), 0.1, 0.1)
    (first, second) = (text.split("\n")[0] for text in page.locator(".readout").all_inner_texts())
    assert first == second
    x, y = map(int, re.findall(r"\d+", first))
    assert value == pytest.approx(service.result(dataset["preview_job_id"])[6, y, x], rel=1e-3)

    admin.tab("Wipe")
    page.get_by_role("slider", name="Position of the wipe").press("ArrowRight")
    expect(page.locator(".pane").last).to_have_css("clip-path", "inset(0px 0px 0px 52%)")
    page.get_by_role("slider", name="Slice").fill("0")
    admin.picture("(nearest slice: 5)")
    admin.check_accessibility()


def test_projections_and_sinograms_are_browsed(admin, dataset, scan):
    with h5py.File(scan) as file:
        counts = file["exchange/data"][()]
    page = admin.open(f"/datasets/{dataset['id']}")
    admin.tab("Projections")
    page.get_by_role("slider", name="Projection").fill("10")
    page.get_by_label("Channel").select_option(label="As recorded")
    column, row, value = readout(page, admin.picture("Projection"), 0.2, 0.01)
    assert value == counts[10, row, column]
    admin.tab("Sinograms")
    assert 0 < readout(page, admin.picture("Sinogram"), 0.01, 0.01)[2] < 1.1


def test_only_what_is_shown_is_fetched(admin, service, tmp_path):
    simulate(tmp_path / "wide.h5", Options(width=2048, slices=5, views=32, truth=False), Progress())
    wide = service.upload(tmp_path / "wide.h5")
    page = admin.open(f"/datasets/{wide['id']}")

    def fetched():
        queries = [parse_qs(urlsplit(url).query) for url in admin.requests if "/planes/" in url]
        return [{name: int(query[name][0]) for name in ("width", "height", "step")} for query in queries]

    admin.picture("Preview")
    page.get_by_role("application").press("End")
    expect(page.get_by_role("slider", name="Slice")).to_have_value("4")
    admin.picture("Preview")
    first, scrolling, resting = (window["step"] for window in fetched())
    assert scrolling > resting == first > 1

    for _ in range(6):
        page.keyboard.press("+")
    admin.picture("Preview")
    assert any(window["step"] == 1 for window in fetched())
    assert max(np.prod([w["width"], w["height"]]) / w["step"] ** 2 for w in fetched()) < 2048**2 / 2
