"""The manual's `beamloop` lines. Those that need a service are run in test_behind_nginx.py."""

import re
import shlex

import pytest

from reconcore.registry import find_kind, find_method
from service.cli.options import parameters
from tests.release.programs import ROOT, blocks, parsed, shell

PAGES = sorted(str(path.relative_to(ROOT)) for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")])


def lines(page):
    text = "".join(blocks(page)).replace("\\\n", "")
    return re.findall(r"^beamloop \w.*", text, re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if lines(page)])
def test_every_line_has_known_flags_and_sound_parameters(page):
    for line in lines(page):
        words = shlex.split(line, comments=True)
        given = parsed(words[1:])
        values = parameters(given.get("assignments"), given.get("kappa"))
        if words[1] in ("reconstruct", "submit"):
            find_method(given["method"]).parameters.parse(values)
        elif words[1] == "simulate":
            find_kind(given["kind"]).simulator().Options.parse(values)


@pytest.mark.release
@pytest.mark.parametrize(
    "page", [page for page in PAGES if any(line.startswith("beamloop simulate") for line in lines(page))]
)
def test_a_page_reconstructs_what_it_simulates(page, tmp_path):
    made = []
    for line in lines(page):
        given = parsed(shlex.split(line, comments=True)[1:])
        # Other lines show a user's own files.
        if "kind" in given or ("input" in given and (tmp_path / given["input"]).exists()):
            shell(line, tmp_path)
            made += [tmp_path / given["output"]] if "method" in given else []
    assert made
    assert all(path.exists() for path in made)
