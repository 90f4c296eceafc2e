"""What a scientist does, from signing in to downloading."""

import hashlib
import re
import shutil

import h5py
import numpy as np
import pytest
import tifffile
from playwright.sync_api import expect

from tests.support.scans import angles_of, changed, error_against_truth

HOSTILE = '<img src=x onerror="alert(1)">.h5'


def token_of(service, name):
    return service.user(name).headers["Authorization"].removeprefix("Bearer ")


def shown_job(service, page):
    return service.job(re.search(r"/jobs/(\w+)", page.url)[1])


@pytest.mark.usefixtures("job")
def test_from_sign_in_to_download(visit, service, scan):
    user = visit(service.url)
    page = user.open("/")
    page.get_by_label("Token").fill(token_of(service, "scientist"))
    user.button("Sign in").click()
    expect(user.heading("Drop a scan here")).to_be_visible()
    assert page.evaluate("document.cookie") == ""

    page.set_input_files("input[type=file]", scan)
    expect(page.locator(".dataset-card img")).to_have_js_property("naturalWidth", 320)
    user.link("scan.h5").click()
    assert len(user.colours("Preview")) > 100
    expect(page.get_by_label("Remove rings")).to_have_count(0)

    user.button("Try centre of rotation").click()
    strip = page.get_by_role("group", name="Values tried").get_by_role("button")
    expect(strip).to_have_count(5)
    centre = float(strip.nth(2).inner_text())
    sharp = user.colours("Centre of rotation")
    strip.nth(0).click()
    assert user.colours(f"Centre of rotation: {centre - 2:g}") != sharp
    strip.nth(2).click()

    user.button("Try smoothness").click()
    expect(strip).to_have_text(["κ = 0.25", "κ = 0.5", "κ = 1", "κ = 2", "κ = 4"])
    user.button("κ = 0.5").click()
    expect(page.get_by_label("Smoothness", exact=True)).to_have_attribute("aria-valuetext", "κ = 0.5")
    canvas = user.picture("Smoothness: κ = 0.5")
    outline = page.locator(".loupe").bounding_box()
    assert outline["height"] == pytest.approx(0.96 * canvas.bounding_box()["height"] / 1.5, abs=1)
    user.check_accessibility()

    user.button("Reconstruct").click()
    assert len(user.colours("mbir, κ = 0.5")) > 100
    job = shown_job(service, page)
    assert (job["method"], job["parameters"]) == ("mbir", {"kappa": 0.5, "center": centre})
    expect(page.get_by_role("img", name="Cost per iteration")).to_be_visible()

    user.link("Compare").click()
    assert user.colours("A · fbp preview") != user.colours("B · mbir")
    expect(page.get_by_role("row", name="Smoothness 1 0.5")).to_be_visible()
    page.get_by_role("navigation").get_by_role("link", name="Compare").click()
    expect(user.heading("Choose two results")).to_be_visible()
    page.go_back()
    user.picture("B · mbir")
    page.go_back()

    user.tab("Provenance")
    expect(page.get_by_text(hashlib.sha256(scan.read_bytes()).hexdigest())).to_be_visible()
    expect(page.get_by_text("beamloop reconstruct scan.h5 --method mbir --kappa 0.5")).to_be_visible()
    files = {}
    for name in ("HDF5", "TIFF", "OME-Zarr", "NIfTI"):
        with page.expect_download() as download:
            user.link(f"Download {name}").click()
        files[name] = download.value.path()
        assert files[name].stat().st_size > 10_000
    with h5py.File(files["HDF5"]) as file:
        volume = file["entry/data/data"][()]
    assert error_against_truth(volume, scan) < 0.3
    np.testing.assert_array_equal(tifffile.imread(files["TIFF"]), volume)

    page.get_by_role("navigation").get_by_role("link", name="Jobs").click()
    expect(page.get_by_role("row")).to_have_text([re.compile("Dataset"), re.compile("mbir, κ = 0.5")])

    user.button("Account: scientist").click()
    page.get_by_role("menuitem", name="Sign out").click()
    expect(page.get_by_label("Token", exact=True)).to_be_visible()


def test_a_folder_and_a_file_are_dropped_on_any_page(admin, scan, tmp_path):
    page, folder = admin.open("/jobs"), tmp_path / "dropped"
    (folder / "raw").mkdir(parents=True)
    paths = [folder, shutil.copy(scan, tmp_path / "dropped.h5")]
    shutil.copy(scan, folder / "raw")
    expect(admin.heading("Jobs")).to_be_visible()
    devtools = page.context.new_cdp_session(page)
    dragged = {"items": [], "files": list(map(str, paths)), "dragOperationsMask": 1}
    for event in ("dragEnter", "dragOver", "drop"):
        devtools.send("Input.dispatchDragEvent", {"type": event, "x": 600, "y": 400, "data": dragged})
    page.get_by_role("navigation").get_by_role("link", name="Datasets").click()
    for name in ("dropped.tar", "dropped.h5"):
        expect(page.locator(".dataset-card", has_text=name).locator("img")).to_be_visible()


def test_the_keyboard_is_enough(visit, service, dataset):
    user = visit(service.url)
    page = user.open("/?name=sample")

    def tab_to(target):
        expect(target).to_be_visible()
        for _ in range(40):
            page.keyboard.press("Tab")
            if target.evaluate("element => element === document.activeElement"):
                return
        raise AssertionError(f"Tab never reaches {target}")

    expect(page.get_by_label("Token")).to_be_focused()
    page.keyboard.insert_text(service.token)
    page.keyboard.press("Enter")
    tab_to(user.link("sample.h5"))
    page.keyboard.press("Enter")
    tab_to(page.get_by_role("application"))
    page.keyboard.press("Home")
    page.keyboard.press("ArrowRight")
    expect(page.get_by_role("slider", name="Slice")).to_have_value("1")
    page.keyboard.press("Tab")
    page.keyboard.insert_text("99")
    page.keyboard.press("Enter")
    expect(page.get_by_role("textbox", name="Number")).to_have_value("7")
    tab_to(page.get_by_label("Smoothness"))
    for _ in range(6):
        page.keyboard.press("ArrowLeft")
    tab_to(user.button("Reconstruct"))
    page.keyboard.press("Enter")
    expect(user.heading("mbir, κ = 0.5")).to_be_visible()
    expect(page.get_by_role("main")).to_be_focused()
    tab_to(user.button("Run again"))
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog").locator(":focus")).to_be_visible()
    page.keyboard.press("Escape")
    expect(user.button("Run again")).to_be_focused()


def test_a_hostile_name_arrives_live_and_stays_text(admin, service, scan):
    page = admin.page
    hostile = service.upload(scan, name=HOSTILE)
    admin.link(HOSTILE).click()
    expect(admin.heading(HOSTILE)).to_be_visible()
    admin.picture("Preview")
    admin.open(f"/jobs/{hostile['preview_job_id']}?tab=provenance")
    expect(page.get_by_text(f"beamloop reconstruct '{HOSTILE}' --method fbp")).to_be_visible()
    admin.link(HOSTILE).click()
    admin.button("Delete the dataset").click()
    expect(page.get_by_role("dialog")).to_contain_text(HOSTILE)
    expect(page.locator("img[onerror]")).to_have_count(0)
    admin.button("Delete").click()
    expect(admin.heading("Datasets")).to_be_visible()
    expect(admin.link(HOSTILE)).to_have_count(0)


def test_a_rejected_folder_is_mended_by_stating_the_missing_fact(admin, scan, tmp_path):
    page, folder = admin.page, tmp_path / "größe"
    (folder / "notes").mkdir(parents=True)
    changed(scan, folder / f"{'long' * 30}.h5", theta=None)
    shutil.copy(__file__, folder / "notes" / "log.md")
    with page.expect_file_chooser() as chooser:
        admin.button("Choose a folder").click()
    chooser.value.set_files(folder)
    admin.link("größe.tar").click()
    expect(page.get_by_role("alert")).to_contain_text("“Angle range”")
    admin.check_accessibility()
    angles = angles_of(scan)
    page.get_by_label("Angle range").fill(f"{angles[0]}, {angles[-1]}")
    admin.button("Save and read again").click()
    assert len(admin.colours("Preview")) > 100


def test_advanced_parameters_come_from_the_schema_and_a_job_runs_again(admin, service, dataset):
    page = admin.open(f"/datasets/{dataset['id']}")
    admin.button("Advanced").click()
    page.get_by_label("Method").select_option("fbp")
    expect(page.get_by_label("Prior shape")).to_have_count(0)
    page.get_by_label("Remove rings").uncheck()
    page.get_by_role("textbox", name="Slices", exact=True).fill("5, 2")
    admin.expect_refusals("422")
    admin.button("Reconstruct").click()
    expect(page.get_by_role("alert")).to_contain_text("slices")
    expect(page.get_by_role("textbox", name="Slices", exact=True)).to_have_attribute("aria-invalid", "true")
    admin.check_accessibility()

    page.get_by_role("textbox", name="Slices", exact=True).fill("2, 5")
    admin.button("Reconstruct").click()
    expect(page.get_by_role("slider", name="Slice")).to_have_value("3")
    assert shown_job(service, page)["parameters"] == {"rings": False, "slices": [2, 5]}

    admin.button("Run again").click()
    page.get_by_label("Smoothness").fill("1")
    admin.button("Reconstruct").click()
    admin.picture("fbp, κ = 10")
    assert shown_job(service, page)["parameters"] == {"rings": False, "slices": [2, 5], "kappa": 10}
