import tomllib

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.release.programs import ROOT

DECLARED = tomllib.loads((ROOT / "pyproject.toml").read_text())
EXTRAS = DECLARED["project"]["optional-dependencies"]
LOCKED = [*DECLARED["build-system"]["requires"], *DECLARED["project"]["dependencies"], *EXTRAS["test"]]


def test_every_dependency_has_a_lower_bound():
    assert [text for text in LOCKED + EXTRAS["bench"] if ">=" not in text] == []


def test_the_lock_file_pins_each_within_its_bounds():
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    pins = [Requirement(line) for line in lines if not line.startswith("#")]
    for wanted in map(Requirement, LOCKED):
        found = [it for pin in pins if pin.name == canonicalize_name(wanted.name) for it in pin.specifier]
        assert found, f"{wanted} has no pin; run `make lock`"
        assert all(it.operator == "==" and it.version in wanted.specifier for it in found), wanted


def test_no_lock_file_names_a_registry():
    assert "://" not in (ROOT / "constraints.txt").read_text()
    assert '"resolved"' not in (ROOT / "service" / "portal" / "package-lock.json").read_text()
