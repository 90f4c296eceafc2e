import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.portal.visitor import Visitor
from tests.support.fixtures import *  # noqa: F403

PATIENCE_MS = 60_000
expect.set_options(timeout=PATIENCE_MS)


# Playwright keeps an event loop running, which other packages' tests must not inherit.
@pytest.fixture(scope="module")
def browser():
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if found is None:
        pytest.skip("Chromium is not on PATH")
    with sync_playwright() as playwright:
        arguments = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
        yield playwright.chromium.launch(executable_path=found, args=arguments)


@pytest.fixture
def visit(browser):
    """Opens the portal at a root URL in a fresh browser profile. Any fault seen there fails the test."""
    visitors = []

    def visit(root, token=None, **options):
        context = browser.new_context(
            viewport={"width": 1280, "height": 800}, reduced_motion="reduce", **options
        )
        context.set_default_timeout(PATIENCE_MS)
        visitors.append(Visitor(context.new_page(), root))
        return visitors[-1].sign_in(token) if token else visitors[-1]

    yield visit
    faults = [fault for visitor in visitors for fault in visitor.faults()]
    for visitor in visitors:
        visitor.page.context.close()
    assert faults == []


@pytest.fixture
def admin(visit, service, dataset):
    """Asks for `dataset` so that the workers have loaded their kernels before a page waits for them."""
    return visit(service.url, service.token)


@pytest.fixture(scope="session")
def dataset(service, scan):
    """The sample scan, with its preview finished."""
    uploaded = service.upload(scan, name="sample.h5")
    service.succeeded(uploaded["preview_job_id"])
    return uploaded


@pytest.fixture(scope="session")
def job(service, dataset):
    return service.succeeded(service.submit(dataset, "mbir", kappa=2))
