"""Backups of a catalog that is in use. test_stored.py takes a whole service through the commands."""

import shutil
from contextlib import closing

import pytest

from service.catalog import datasets, tokens, users
from service.catalog.backup import back_up, restore
from service.catalog.catalog import Catalog
from service.catalog.errors import SetupError
from service.catalog.schema import migrate
from service.catalog.settings import Settings
from service.catalog.tables import Dataset, Worker
from tests.support import acting
from tests.support.processes import beamloop


@pytest.fixture
def fresh(catalog, postgres, valkey, tmp_path):
    """An unused catalog, on the same sort of database."""
    url = postgres.new_database() if catalog.engine.dialect.name == "postgresql" else None
    with closing(
        Catalog(Settings.load(home=tmp_path / "fresh", database_url=url, broker_url=valkey.url))
    ) as new:
        migrate(new.engine)
        yield new


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.glob("*/**/*") if path.is_file()}


def test_a_job_caught_half_way_starts_afresh(catalog, fresh, tmp_path):
    job_id = acting.submit(catalog, dataset := acting.add_dataset(catalog))
    acting.add_worker(catalog)
    for _ in ("plan", "first part"):
        acting.complete(catalog, acting.claim(catalog))
    assert acting.claim(catalog).kind == "part"
    with catalog.write() as tx:
        token, _ = tokens.issue(tx, users.find_user(tx, "ada"))
        _, cookie = tokens.open_session(tx, "ada", token)
        token.label = "Changed last, so that PostgreSQL stores it after its session"
    back_up(catalog, tmp_path / "saved")

    restore(fresh, tmp_path / "saved")
    with fresh.read() as tx:
        assert tx.query(Worker).count() == 0
        assert tokens.authenticate(tx, cookie, session=True).name == "ada"
        assert fresh.store.source(tx.get(Dataset, dataset.id)).path.read_bytes() == b"scan"
    done = acting.work_off(fresh, acting.add_worker(fresh))
    assert [step.kind for step in done] == ["plan", "part", "part", "assemble"]
    assert fresh.store.result(acting.job(fresh, job_id)).read_bytes() == b"result"
    with pytest.raises(SetupError, match="in use already"):
        restore(fresh, tmp_path / "saved")


def test_a_second_backup_copies_what_is_new_and_drops_what_was_deleted(catalog, tmp_path):
    first, _ = acting.add_dataset(catalog), acting.add_dataset(catalog)
    saved = tmp_path / "saved"
    assert back_up(catalog, saved).copied == 4
    acting.add_dataset(catalog)
    with catalog.write() as tx:
        datasets.delete_dataset(tx, tx.get(Dataset, first.id))
    tally = back_up(catalog, saved)
    assert (tally.files, tally.copied, tally.missing) == (4, 2, [])
    assert contents(saved) == contents(catalog.store.home)
    assert not (saved / "datasets" / first.id).exists()


def test_an_interrupted_backup_leaves_the_last_one_whole(catalog, fresh, tmp_path, monkeypatch):
    first = acting.add_dataset(catalog)
    back_up(catalog, saved := tmp_path / "saved")
    acting.add_dataset(catalog)
    with catalog.write() as tx:
        datasets.delete_dataset(tx, tx.get(Dataset, first.id))
    monkeypatch.setattr(shutil, "copy2", _no_space)
    with pytest.raises(OSError, match="No space"):
        back_up(catalog, saved)
    monkeypatch.undo()
    assert restore(fresh, saved).missing == []
    with fresh.read() as tx:
        assert [it.id for it in tx.query(Dataset)] == [first.id]


def _no_space(*_):
    raise OSError(28, "No space left on device")


def test_a_file_lost_from_the_home_folder_is_named_and_its_copy_kept(catalog, tmp_path):
    dataset = acting.add_dataset(catalog)
    back_up(catalog, saved := tmp_path / "saved")
    catalog.store.source(dataset).path.unlink()
    assert list(map(str, back_up(catalog, saved).missing)) == [dataset.path]
    assert (saved / dataset.path).read_bytes() == b"scan"


def test_no_folder_but_an_empty_one_or_a_backup_is_written_to(catalog, fresh, tmp_path):
    acting.add_dataset(fresh)
    before = contents(fresh.store.home)
    with pytest.raises(SetupError, match="neither empty nor a backup"):
        back_up(catalog, fresh.store.home)
    with pytest.raises(SetupError, match="lies in the home folder"):
        back_up(catalog, catalog.store.home / "saved")
    with pytest.raises(SetupError, match="not a backup"):
        restore(catalog, fresh.store.home)
    assert contents(fresh.store.home) == before


def test_an_empty_service_does_not_replace_another_ones_backup(catalog, fresh, tmp_path):
    acting.add_dataset(catalog)
    back_up(catalog, saved := tmp_path / "saved")
    with pytest.raises(SetupError, match="another service"):
        back_up(fresh, saved)
    assert len(contents(saved)) == 2


def test_the_command_does_not_back_up_a_mistaken_home(tmp_path):
    done = beamloop("admin", "backup", "saved", cwd=tmp_path)
    assert (done.returncode, "no database" in done.stderr, list(tmp_path.iterdir())) == (2, True, [])
