"""`make fixtures`: fill a real service with a little of everything, for later releases to open."""

import argparse
import json
import os
import platform
import shutil
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import h5py
import sqlalchemy as sa

import beamloop
from reconcore.registry import KINDS
from service.catalog import backup, schema
from service.catalog.engine import connect
from service.catalog.settings import Settings
from tests.release.programs import run
from tests.release.stored import FOLDER, digest
from tests.support.calls import TUS, add_stub, begin_upload, items, ok, upload_path
from tests.support.processes import eventually
from tests.support.receiver import Receiver
from tests.support.scans import angles_of, changed
from tests.support.servers import BINARIES, Postgres
from tests.support.service import Service

SMALL = {
    "ct": {"width": 32, "slices": 2, "views": 32},
    "pet": {"views": 24, "bins": 24, "bin_size_mm": 9, "planes": 2, "width": 20},
    "optics": {"shape": [12, 1, 1]},
    "dwi": {"shape": [8, 8, 2]},
    "xrf": {"width": 16, "slices": 1, "views": 16},
}
PARAMETERS = {"fsr": {"photon_budget": 100_000}}
# Every process of the service takes this for the machine's name.
ANONYMITY = "import platform, socket\nplatform.node = socket.gethostname = lambda: 'node1'\n"
NEVER = "2200-01-01 00:00:00.000000"
FIRST_BYTES, LAST_BYTES = b"half of ", b"a scan"


def _add_people(service, receiver):
    admin = service.http
    ada, bob = service.user("ada", "p1"), service.user("bob", "p2")
    ok(
        admin.patch(
            "/admin/proposals/p1", json={"folders": [str(service.folder / "data" / "march")], "quota_gib": 5}
        )
    )
    ok(ada.put("/proposals/p1/recipe", json=[{"method": "mbir", "parameters": {"kappa": 0.7}}]))
    ok(
        ada.post(
            "/webhooks", json={"url": f"{receiver.url}/hook", "events": ["dataset.ready"], "proposal": "p1"}
        )
    )
    revoked = ok(ada.post("/tokens", json={"label": "lost laptop"}))
    ada.delete(f"/tokens/{revoked['id']}").raise_for_status()
    reader = ok(ada.post("/tokens", json={"label": "notebook", "scopes": ["read"]}))
    eve = service.user("eve", "p1")
    ok(admin.patch("/admin/users/eve", json={"disabled": True}))
    clients = {"admin": admin, "ada": ada, "bob": bob, "disabled": eve}
    tokens = {name: http.headers["authorization"].split()[1] for name, http in clients.items()}
    return tokens | {"revoked": revoked["token"], "reader": reader["token"]}


def _add_data(service, ada, bob):
    """A dataset of each kind with its preview and its best method, and each way of going wrong."""
    for kind in KINDS.values():
        beamloop.simulate(kind.name, SMALL[kind.name], output=(path := service.folder / kind.name))
        path = path.rename(path.with_suffix(".h5" if h5py.is_hdf5(path) else ".zip"))
        dataset = service.upload(path, ada, proposal="p1")
        service.succeeded(service.submit(dataset, kind.best, ada, **PARAMETERS.get(kind.best, {})))
    scan = service.folder / "ct.h5"
    ok(ada.post("/datasets/register", json={"path": shutil.copy(scan, service.folder / "data" / "march")}))
    mended = service.upload(
        changed(scan, service.folder / "no-angles.h5", theta=None), bob, name="Köln 5 µm.h5"
    )
    ok(bob.patch(f"/datasets/{mended['id']}", json={"facts": {"angles_deg": angles_of(scan)}}))
    service.submit(add_stub(bob, "notes.txt"), "fbp", bob)
    eventually(lambda: all(it["state"] != "inspecting" for it in items(service.http, "/datasets")))
    eventually(lambda: all(it["finished_at"] for it in items(service.http, "/jobs")))
    return mended


def _add_unfinished(service, bob, dataset):
    """With the workers gone: a cancelled job, a queued one, and half an upload."""
    ok(bob.post(f"/jobs/{service.submit(dataset, 'mbir', bob)}/cancel"))
    upload = upload_path(begin_upload(bob, len(FIRST_BYTES + LAST_BYTES), filename="late.h5"))
    headers = TUS | {"Upload-Offset": "0", "Content-Type": "application/offset+octet-stream"}
    bob.patch(upload, headers=headers, content=FIRST_BYTES).raise_for_status()
    return {"queued": service.submit(dataset, "fbp", bob, kappa=2), "upload": upload}


def _stop(service):
    service.process.terminate()
    service.process.wait()


def _fill(service, receiver):
    tokens = _add_people(service, receiver)
    ada, bob = service.client(tokens["ada"]), service.client(tokens["bob"])
    dataset = _add_data(service, ada, bob)
    [webhook] = items(ada, "/webhooks")
    eventually(
        lambda: all(it["state"] == "delivered" for it in items(ada, f"/webhooks/{webhook['id']}/deliveries"))
    )
    _stop(service)
    service.options = ("--no-worker",)
    return {"tokens": tokens} | _add_unfinished(service.start(), bob, dataset)


def _make_timeless(database, folder):
    """Let nothing expire, and move the data root from this machine's folder to /data."""
    with closing(sqlite3.connect(database, isolation_level=None)) as connection:
        for (table,) in connection.execute("SELECT name FROM sqlite_schema WHERE type = 'table'").fetchall():
            for (column,) in connection.execute("SELECT name FROM pragma_table_info(?)", [table]).fetchall():
                moved = f"UPDATE {table} SET [{column}] = replace([{column}], :old, '')"
                connection.execute(f"{moved} WHERE instr([{column}], :old)", {"old": str(folder)})
                if column == "expires_at":
                    connection.execute(f"UPDATE {table} SET expires_at = ? WHERE expires_at NOTNULL", [NEVER])
        connection.execute("PRAGMA journal_mode = DELETE")
        connection.execute("VACUUM")


def _answers(service, tokens):
    jobs = items(service.http, "/jobs", state="succeeded")
    asked = {
        "admin": ["/datasets", "/jobs", "/admin/users", "/admin/tokens", "/admin/audit", "/proposals"],
        "reader": ["/jobs?method=mbir", "/datasets?fact=columns=32"],
        "ada": ["/webhooks"],
        "bob": ["/datasets"],
    }
    asked["admin"] += [f"/jobs/{job['id']}/{part}" for job in jobs for part in ("provenance", "arrays")]
    answers = {}
    for who, paths in asked.items():
        with service.client(tokens[who]) as http:
            answers[who] = {path: ok(http.get(path)) for path in paths}
    return answers


def _checksums(home):
    found = {}
    for path in home.glob("jobs/*/result-*.h5"):
        with h5py.File(path) as file:
            arrays = {
                name: digest(group["data"][()].tobytes())
                for name, group in file["entry"].items()
                if "data" in group
            }
        found[path.parent.name] = {"file": digest(path.read_bytes()), "arrays": arrays}
    return found


def _as_postgresql(database):
    """The same rows in a real PostgreSQL, as pg_dump writes them."""
    with closing(Postgres()) as server:
        schema.migrate(engine := connect(Settings.load(database_url=(url := server.new_database()))))
        with sa.create_engine(f"sqlite:///{database}").connect() as source, engine.begin() as target:
            backup.copy_rows(source, target)
        engine.dispose()
        dump = run(BINARIES / "pg_dump", "--column-inserts", "--no-owner", url)
    # These two are psql's commands, not SQL.
    return "".join(
        line for line in dump.splitlines(True) if not line.startswith(("\\restrict", "\\unrestrict"))
    )


def _check_anonymous(folder, scratch):
    for path in filter(Path.is_file, folder.rglob("*")):
        for telltale in (str(scratch), sys.prefix, str(FOLDER.parents[2]), f'"{platform.node()}"'):
            assert telltale.encode() not in path.read_bytes(), f"{path} holds {telltale}"


def record(scratch):
    (scratch / "data" / "march").mkdir(parents=True)
    (modules := scratch / "modules").mkdir()
    (modules / "sitecustomize.py").write_text(ANONYMITY)
    os.environ["PYTHONPATH"] = str(modules)
    with (
        Receiver() as receiver,
        Service(scratch, data_roots=scratch / "data", webhook_hosts=f"127.0.0.1:{receiver.port}") as service,
    ):
        notes = _fill(service, receiver)
        _stop(service)
        _make_timeless(service.home / "beamloop.db", scratch)
        passing = shutil.ignore_patterns("reserve", "broker", "beamloop.db-*")
        home = shutil.copytree(service.home, scratch / "release" / "home", ignore=passing)
        notes |= {"results": _checksums(home), "answers": _answers(service.start(), notes["tokens"])}
    home.with_name("notes.json").write_text(json.dumps(notes, indent=1) + "\n")
    home.with_name("postgresql.sql").write_text(_as_postgresql(home / "beamloop.db"), encoding="utf-8")
    _check_anonymous(home.parent, scratch)
    return home.parent


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--force", action="store_true", help="replace those of a version not yet released")
    target = FOLDER / beamloop.__version__
    if not parser.parse_args().force and target.exists():
        sys.exit(f"{target} exists. If that version has not been released, add --force.")
    with tempfile.TemporaryDirectory() as scratch:
        made = record(Path(scratch).resolve())
        shutil.rmtree(target, ignore_errors=True)
        shutil.copytree(made, target)


if __name__ == "__main__":
    main()
