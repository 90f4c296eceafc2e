"""The administrator's pages, and every page under axe in both themes."""

import pytest
from playwright.sync_api import expect


@pytest.fixture(scope="module")
def failed(service, dataset):
    return service.job(service.submit(dataset, "fbp", center=1e6), wait=180)


@pytest.mark.parametrize(("scheme", "width"), [("light", 1280), ("dark", 768)])
def test_no_page_has_a_serious_finding_or_spills_sideways(
    visit, service, dataset, job, failed, scheme, width
):
    user = visit(service.url, service.token, color_scheme=scheme)
    user.page.set_viewport_size({"width": width, "height": 900})
    pages = {
        "/": ".dataset-card img",
        f"/datasets/{dataset['id']}": ".histogram",
        "/jobs": "tbody",
        f"/jobs/{job['id']}?tab=provenance": ".copyable",
        f"/compare?a={dataset['preview_job_id']}&b={job['id']}": "tbody",
        "/admin": ".plot canvas",
        "/admin/jobs": "tbody",
        "/admin/storage": "tbody",
        "/admin/tokens": "tbody",
    }
    for path, content in pages.items():
        page = user.open(path)
        expect(page.locator(content).first).to_be_visible()
        expect(page.locator("html")).to_have_attribute("data-mantine-color-scheme", scheme)
        user.check_accessibility()
        assert page.evaluate("[main, document.body].every(box => box.scrollWidth <= box.clientWidth)"), path


def test_an_administrator_sees_workers_and_failures(admin, failed):
    page = admin.open("/admin")
    expect(page.get_by_role("table", name="Workers").get_by_role("button", name="Drain")).to_have_count(2)
    admin.link("Jobs").click()
    page.get_by_role("row", name=failed["error"]).get_by_role("button", name="Log").click()
    expect(page.get_by_role("dialog")).to_contain_text("Failed")


def test_an_administrator_lets_someone_in(admin, visit, service, dataset):
    page = admin.open("/admin/users")
    admin.button("Add a user").click()
    page.get_by_label("Name").fill("visitor")
    admin.button("Save").click()
    expect(page.get_by_role("row", name="visitor")).to_be_visible()

    admin.link("Proposals").click()
    admin.button("Add a proposal").click()
    page.get_by_label("Name").fill("p1234")
    page.get_by_role("combobox", name="Members").fill("visitor")
    page.get_by_role("option", name="visitor").click()
    page.get_by_label("Name").press("Enter")
    expect(page.get_by_role("row", name="p1234 visitor")).to_be_visible()

    admin.link("Tokens").click()
    admin.button("New token").click()
    page.get_by_label("User").select_option("visitor")
    admin.check_accessibility()
    admin.button("Create").click()
    guest = visit(service.url, page.locator(".copyable code").inner_text())
    expect(guest.page.get_by_label("Proposal for new uploads")).to_contain_text("p1234")
    expect(guest.page.get_by_role("link", name="Admin")).to_have_count(0)
    guest.expect_refusals("404")
    guest.open(f"/datasets/{dataset['id']}")
    expect(guest.heading("Not found")).to_be_visible()
