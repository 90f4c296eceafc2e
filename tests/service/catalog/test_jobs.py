import pytest

from reconcore.errors import InputError
from service.catalog import datasets, jobs, leases, monitoring
from service.catalog.errors import ConflictError
from service.catalog.tables import Dataset, Job, Queue, Step
from tests.support.acting import add_dataset, add_worker, claim, complete, job, submit, work_off


def reject(catalog, *needs):
    claimed = claim(catalog, add_worker(catalog, "previewer", Queue.PREVIEWS))
    with catalog.write() as tx:
        leases.fail(tx, tx.get(Step, claimed.id), "scan.h5 has no angles.", needs)


def give(catalog, dataset, **facts):
    with catalog.write() as tx:
        datasets.give_facts(tx, stored := tx.get(Dataset, dataset.id), facts)
        return stored.given


def test_a_job_waits_for_its_datasets_inspection(catalog):
    job_id = submit(catalog, add_dataset(catalog, ready=False))
    assert claim(catalog, add_worker(catalog)) is None
    work_off(catalog, add_worker(catalog, "previewer", Queue.PREVIEWS))
    assert [step.kind for step in work_off(catalog)] == ["plan", "part", "part", "assemble"]
    finished = job(catalog, job_id)
    assert (finished.state, finished.progress, finished.costs) == ("succeeded", 1, [2, 1])
    assert list((catalog.store.jobs / job_id).iterdir()) == [catalog.store.result(finished)]


def test_a_rejection_fails_the_waiting_jobs_that_do_not_supply_what_is_missing(catalog):
    dataset = add_dataset(catalog, ready=False)
    bare, supplied = submit(catalog, dataset), submit(catalog, dataset, angle_range_deg=[0, 179])
    reject(catalog, "angles_deg", "angle_range_deg")
    assert job(catalog, bare).error == "The dataset was rejected: scan.h5 has no angles."
    with pytest.raises(ConflictError, match="no angles"):
        submit(catalog, dataset)
    work_off(catalog, add_worker(catalog))
    assert job(catalog, supplied).state == "succeeded"


def test_new_facts_replace_their_alternatives_and_void_an_inspection_under_way(catalog):
    dataset = add_dataset(catalog, ready=False)
    stale = claim(catalog, add_worker(catalog, "previewer", Queue.PREVIEWS))
    give(catalog, dataset, angles_deg=[0, 60, 120], center=3, energy_kev=20)
    assert give(catalog, dataset, angle_range_deg=[0, 120], center=None) == {
        "angle_range_deg": [0, 120],
        "energy_kev": 20,
    }
    assert not complete(catalog, stale)
    with pytest.raises(InputError, match="colour"):
        give(catalog, dataset, colour="red")


def test_a_rerun_keeps_the_facts_and_the_split_of_its_original(catalog):
    dataset = add_dataset(catalog)
    original = submit(catalog, dataset, kappa=2, seed=7)
    work_off(catalog, add_worker(catalog, memory=2**30))
    give(catalog, dataset, center=3)
    work_off(catalog, "previewer")
    with catalog.write() as tx:
        again = jobs.rerun(tx, tx.get(Job, original), "ada", {"kappa": 3})
    assert (again.parameters, again.facts, again.memory) == ({"kappa": 3, "seed": 7}, {}, 2**30)
    assert job(catalog, submit(catalog, dataset)).facts == {"center": 3}
    with catalog.write() as tx:
        jobs.fail(tx, again := tx.get(Job, again.id), "It broke.")
        jobs.retry(tx, again)
    assert again.facts == {}


def test_a_step_that_keeps_dying_fails_its_job_and_a_retry_keeps_the_finished_parts(catalog):
    job_id = submit(catalog, add_dataset(catalog))
    complete(catalog, claim(catalog, add_worker(catalog)))
    complete(catalog, claim(catalog))
    # A worker that asks for a step while it holds one has been restarted.
    deaths = len(list(iter(lambda: claim(catalog), None)))
    assert deaths == catalog.settings.max_attempts
    assert job(catalog, job_id).error == (
        "Gave up on part 2 after 5 attempts; the last time, its worker's process was killed."
    )
    with catalog.write() as tx:
        assert monitoring.failures(tx)[0].log.count("on worker: its worker's process was killed") == deaths
        jobs.retry(tx, tx.get(Job, job_id))
    assert [(step.kind, step.index) for step in work_off(catalog)] == [("part", 1), ("assemble", 0)]
    with pytest.raises(ConflictError, match="succeeded"), catalog.write() as tx:
        jobs.retry(tx, tx.get(Job, job_id))


def test_deleting_a_dataset_stops_its_jobs_and_removes_their_files(catalog):
    dataset = add_dataset(catalog)
    job_id = submit(catalog, dataset)
    complete(catalog, claim(catalog, add_worker(catalog)))
    running = claim(catalog)
    with catalog.write() as tx:
        datasets.delete_dataset(tx, tx.get(Dataset, dataset.id))
    assert not complete(catalog, running)
    assert job(catalog, job_id) is None
    assert [*catalog.store.jobs.iterdir(), *catalog.store.datasets.iterdir()] == []
