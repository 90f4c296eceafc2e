"""A program that was written against a release keeps working in every later one."""

import copy
from functools import cache

import pytest

import beamloop
from tests.release import snapshots, surface
from tests.release.breakage import breaks
from tests.release.programs import ROOT

offered = cache(snapshots.offered)


@pytest.mark.parametrize("name", snapshots.MAKERS)
def test_all_that_was_promised_is_offered(name):
    assert breaks(snapshots.promised(name), offered(name)) == []


@pytest.mark.parametrize("name", snapshots.MAKERS)
def test_all_that_is_offered_is_promised(name):
    assert offered(name) == snapshots.promised(name), "run `make snapshots`"


def test_the_manual_names_every_public_name_command_and_flag():
    page = (ROOT / "docs" / "compatibility.md").read_text()
    assert [name for name in beamloop.__all__ if f"`{name}" not in page] == []
    page = (ROOT / "docs" / "cli.md").read_text()
    words = {
        name.rpartition(" > ")[2].removeprefix("beamloop ").removeprefix("admin ")
        for name in offered("commands")
    }
    assert sorted(word for word in words if word not in page and not word.startswith("argument")) == []


NEW_JOB = "POST /api/v1/jobs > body application/json"
JOB = "GET /api/v1/jobs/{job_id} > 200 > application/json"


def _schemas(document):
    return document["components"]["schemas"]


def _query(document, name):
    return next(it for it in document["paths"]["/api/v1/jobs"]["get"]["parameters"] if it["name"] == name)


@pytest.fixture(scope="module")
def document():
    return surface.openapi()


@pytest.mark.parametrize(
    ("change", "sentence"),
    [
        (lambda it: it["paths"].pop("/api/v1/methods"), "GET /api/v1/methods has gone"),
        (lambda it: _schemas(it)["JobView"]["properties"].pop("error"), f"{JOB} > error has gone"),
        (lambda it: _schemas(it)["JobView"]["required"].remove("id"), f"{JOB} > id is no longer always"),
        (
            lambda it: _schemas(it)["JobView"]["properties"]["id"].update(type="integer"),
            f"{JOB} > id may now",
        ),
        (
            lambda it: _schemas(it)["NewJob"]["required"].append("parameters"),
            f"{NEW_JOB} > parameters has become",
        ),
        (lambda it: _schemas(it)["JobState"]["enum"].remove("failed"), f"{JOB} > state has lost"),
        (lambda it: _query(it, "limit")["schema"].update(maximum=500), "query limit has a tighter maximum"),
        (lambda it: _query(it, "limit")["schema"].update(default=5), "query limit has changed its default"),
        (lambda it: _query(it, "owner").update(name="user", required=True), "query user is new and required"),
    ],
)
def test_a_breaking_change_of_the_api_is_noticed(document, change, sentence):
    change(changed := copy.deepcopy(document))
    assert any(sentence in line for line in breaks(surface.routes(document), surface.routes(changed)))


@pytest.mark.parametrize(
    ("later", "harmless"),
    [
        (lambda path, size=1, more=None, *, fast=False, other=0: None, True),
        (lambda path=None, size=1, fast=False: None, True),
        (lambda file, size=1, *, fast=False: None, False),
        (lambda path, more=None, size=1, *, fast=False: None, False),
        (lambda path, *, size=1, fast=False: None, False),
        (lambda path, /, size=1, *, fast=False: None, False),
        (lambda path, size=1, *, fast=True: None, False),
        (lambda path, size=1, *, fast=False, mode: None, False),
    ],
)
def test_a_signature_may_only_widen(later, harmless):
    first = surface.signature("f", lambda path, size=1, *, fast=False: None)
    assert (breaks(first, surface.signature("f", later)) == []) == harmless
