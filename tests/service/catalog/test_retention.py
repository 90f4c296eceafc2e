import os
import time
from datetime import timedelta

import pytest
from sqlalchemy import select, update

from service.catalog import datasets, jobs, retention
from service.catalog.errors import ConflictError
from service.catalog.tables import Dataset, Job, Worker, utc_now
from tests.support.acting import add_dataset, add_worker, claim, complete, job, submit, work_off


def clean_up(catalog, **settings):
    catalog.settings = catalog.settings.model_copy(update=settings)
    return {what: count for what, count in retention.clean_up(catalog).items() if count}


def age_rows(catalog, days):
    then = utc_now() - timedelta(days=days)
    with catalog.write() as tx:
        tx.execute(update(Job).where(Job.finished_at.is_not(None)).values(finished_at=then))
        tx.execute(update(Dataset).values(created_at=then, updated_at=then))


def old_file(path, days):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(b"old")
    for entry in (path, path.parent):
        os.utime(entry, (time.time() - days * 86_400,) * 2)
    return path


def test_by_default_datasets_and_results_are_kept_for_ever(catalog):
    job_id = submit(catalog, add_dataset(catalog))
    work_off(catalog, add_worker(catalog))
    age_rows(catalog, 10_000)
    assert clean_up(catalog) == {}
    assert catalog.store.result(job(catalog, job_id)).exists()


def test_an_old_result_goes_and_its_provenance_stays(catalog):
    dataset = add_dataset(catalog)
    old = submit(catalog, dataset)
    work_off(catalog, add_worker(catalog))
    age_rows(catalog, 31)
    new = submit(catalog, dataset)
    work_off(catalog)
    assert clean_up(catalog, keep_results_days=30) == {"results": 1}
    with pytest.raises(ConflictError, match="cleaned up"):
        catalog.store.result(job(catalog, old))
    with catalog.read() as tx:
        assert tx.get(Job, old).provenance["history"]
    assert list((catalog.store.jobs / old).iterdir()) == []
    assert catalog.store.result(job(catalog, new)).exists()


def test_an_old_dataset_goes_unless_it_is_in_use_and_a_file_in_place_is_never_touched(catalog, tmp_path):
    idle, busy = add_dataset(catalog), add_dataset(catalog)
    with catalog.write() as tx:
        datasets.add(tx, old_file(tmp_path / "data" / "scan.h5", 99), name="scan.h5", owner="ada", size=3)
    work_off(catalog, "previewer")
    submit(catalog, busy)
    age_rows(catalog, 31)
    assert clean_up(catalog, keep_datasets_days=30) == {"datasets": 2}
    with catalog.read() as tx:
        assert tx.scalars(select(Dataset.id)).all() == [busy.id]
    assert not (catalog.store.datasets / idle.id).exists()
    assert (tmp_path / "data" / "scan.h5").exists()


def test_scratch_and_leftovers_go_once_they_are_old(catalog):
    dataset = add_dataset(catalog)
    done = submit(catalog, dataset)
    work_off(catalog, add_worker(catalog))
    failed = submit(catalog, dataset)
    complete(catalog, claim(catalog))
    with catalog.write() as tx:
        jobs.fail(tx, tx.get(Job, failed), "It broke.")
        tx.execute(update(Worker).where(Worker.name == "worker").values(last_seen=tx.now - timedelta(days=1)))
    age_rows(catalog, 4)
    store = catalog.store
    gone = [
        store.jobs / failed / job(catalog, failed).workdir,
        old_file(store.exports(done) / "result.tif", 4),
        old_file(store.jobs / done / "attempt-lost" / "output.h5", 2),
        old_file(store.datasets / "interrupted" / "upload", 2),
    ]
    kept = [
        old_file(store.datasets / "arriving" / "upload", 0),
        old_file(store.datasets / "older" / "scan", 9),
    ]
    removed = clean_up(catalog, keep_scratch_days=3)
    assert removed == {"work folders": 1, "exports": 1, "leftovers": 2, "dead workers": 1}
    assert [path for path in gone + kept if path.exists()] == kept
    with catalog.write() as tx:
        jobs.retry(tx, tx.get(Job, failed))
    assert work_off(catalog, add_worker(catalog))[0].kind == "plan"
