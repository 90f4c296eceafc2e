"""However the folders are shared out, no scan reaches another proposal's."""

from itertools import product
from pathlib import Path

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from service.catalog import users
from service.catalog.folders import FolderMap

FOLDERS = [Path(*names) for depth in (1, 2, 3) for names in product(("p1", "other"), repeat=depth)]


@settings(max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.dictionaries(st.sampled_from(FOLDERS), st.sampled_from(["p1", "p2"]), max_size=4), st.booleans())
def test_a_scan_reaches_itself_and_nothing_of_another_proposal(catalog, tmp_path, assigned, trusted):
    root = tmp_path / "data"
    scans = [root / folder / "scan.h5" for folder in (Path(), *FOLDERS)]
    for scan in scans:
        scan.parent.mkdir(parents=True, exist_ok=True)
        scan.touch()
    with catalog.write() as tx:
        tx.settings = tx.settings.model_copy(update={"data_roots": (root,)})
        for name in ("p1", "p2"):
            users.ensure_proposal(tx, name).folders = [
                str(root / it) for it in assigned if assigned[it] == name
            ]
        owners = FolderMap(tx)
    assert owners.proposal_at(root / "p1" / "scan.h5") == assigned.get(Path("p1"), "p1")
    for scan in scans:
        reach = owners.reach(scan, trusted)
        reached = [other for other in scans if any(map(other.is_relative_to, reach))]
        assert scan in reached
        assert {owners.proposal_at(other) for other in reached} == {owners.proposal_at(scan)}
