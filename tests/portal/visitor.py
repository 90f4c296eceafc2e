"""A browser page that notes everything that should not happen in it."""

import re
from contextlib import contextmanager
from urllib.parse import quote

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

COLOURS = """canvas => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    const pixels = [...new Set(new Uint32Array(data.buffer))].filter(Boolean);
    return pixels.map(pixel => [0, 8, 16].map(shift => (pixel >> shift) & 255));
}"""


class Visitor:
    def __init__(self, page, root):
        self.page, self.root = page, root
        self.requests, self._faults, self._expected = [], [], []
        page.on("request", lambda request: self.requests.append(request.url))
        page.on("pageerror", lambda error: self._faults.append(f"Script error: {error}"))
        page.on("dialog", self._dialog)
        page.on("console", self._console)

    def _console(self, message):
        """Breaches of the content security policy arrive here too."""
        if message.type == "error":
            self._faults.append(f"{message.text} at {message.location['url']}")

    def _dialog(self, dialog):
        if dialog.type != "beforeunload":
            self._faults.append(f"A script opened a dialog: {dialog.message}")
        dialog.accept()

    def expect_refusals(self, cause):
        """The browser logs every request that fails, even one that the test means to."""
        self._expected.append(re.compile(f"Failed to load resource: .*({cause})"))

    @contextmanager
    def elsewhere(self):
        """What another site's pages load or log is not the portal's fault."""
        requests, faults = len(self.requests), len(self._faults)
        yield
        del self.requests[requests:], self._faults[faults:]

    def faults(self):
        foreign = [f"Request to {url}" for url in self.requests if not url.startswith(f"{self.root}/")]
        return foreign + [text for text in self._faults if not any(p.match(text) for p in self._expected)]

    def open(self, path):
        self.page.goto(self.root + path)
        return self.page

    def sign_in(self, token):
        self.open(f"/#token={quote(token)}")
        expect(self.heading("Datasets")).to_be_visible()
        return self

    def heading(self, name):
        return self.page.get_by_role("heading", name=name, exact=True)

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def link(self, name):
        return self.page.get_by_role("main").get_by_role("link", name=name, exact=True)

    def tab(self, name):
        self.page.get_by_role("radiogroup").get_by_text(name, exact=True).click()

    def picture(self, label):
        """A viewer's canvas, once it is drawn."""
        canvas = self.page.get_by_role("img", name=label)
        expect(canvas).to_have_attribute("aria-busy", "false")
        return canvas

    def colours(self, label):
        return self.picture(label).evaluate(COLOURS)

    def check_accessibility(self):
        options = {"resultTypes": ["violations"]}
        violations = Axe().run(self.page, options=options).response["violations"]
        serious = [found for found in violations if found["impact"] in ("serious", "critical")]
        assert [(found["id"], [node["html"] for node in found["nodes"]]) for found in serious] == []
