from concurrent.futures import ThreadPoolExecutor

from service.catalog import fleet, leases, monitoring, scheduling
from service.catalog.settings import GIB
from service.catalog.tables import Job, Queue, Step
from tests.support.acting import add_dataset, add_worker, claim, complete, job, submit, work_off


def waits(catalog, job_id):
    with catalog.read() as tx:
        return scheduling.position(tx, tx.get(Job, job_id)), scheduling.hindrance(tx, tx.get(Job, job_id))


def test_no_step_is_claimed_twice(catalog):
    dataset = add_dataset(catalog)
    for _ in range(6):
        submit(catalog, dataset)
    workers = [add_worker(catalog, f"worker-{index}") for index in range(12)]
    with ThreadPoolExecutor(12) as pool:
        claimed = [step.id for step in pool.map(lambda name: claim(catalog, name), workers) if step]
    assert len(claimed) == len(set(claimed)) == 6


def test_a_hundred_jobs_do_not_starve_another_users_one(catalog):
    many, few = add_dataset(catalog, "ada"), add_dataset(catalog, "bob")
    add_worker(catalog)
    crowd = [submit(catalog, many) for _ in range(100)]
    complete(catalog, claim(catalog))
    single = submit(catalog, few)
    assert waits(catalog, single) == (2, None)
    order = []
    while job(catalog, single).state != "succeeded":
        order.append(step := claim(catalog))
        complete(catalog, step)
    assert [step.owner for step in order] == ["bob", "ada"] * 3 + ["bob"]
    assert {step.job_id for step in order} == {single, crowd[0]}


def test_the_parts_of_one_job_go_to_all_workers(catalog):
    job_id = submit(catalog, add_dataset(catalog))
    names = [add_worker(catalog, name) for name in "abc"]
    complete(catalog, claim(catalog, "a"), parts=[GIB] * 3)
    steps = [claim(catalog, name) for name in names]
    assert [(step.job_id, step.index) for step in steps] == [(job_id, index) for index in range(3)]


def test_a_worker_takes_only_parts_that_fit_and_the_job_says_when_none_does(catalog):
    job_id = submit(catalog, add_dataset(catalog))
    assert waits(catalog, job_id) == (1, "No worker is taking work from the jobs queue.")
    add_worker(catalog, "small", memory=2 * GIB)
    done = work_off(catalog, "small", parts=[3 * GIB, GIB])
    assert [(step.kind, step.index) for step in done] == [("plan", 0), ("part", 1)]
    assert job(catalog, job_id).memory == 2 * GIB
    assert "a part needs 3 GiB of memory, and the largest worker has 2 GiB" in waits(catalog, job_id)[1]
    add_worker(catalog, "large", memory=4 * GIB)
    assert waits(catalog, job_id)[1] is None
    work_off(catalog, "large")
    assert job(catalog, job_id).state == "succeeded"


def test_previews_and_trials_have_their_own_queue(catalog):
    dataset = add_dataset(catalog)
    long, trial = submit(catalog, dataset), submit(catalog, dataset, try_kappa=[0.5, 2])
    work_off(catalog, "previewer")
    assert (job(catalog, long).state, job(catalog, trial).state) == ("queued", "succeeded")


def in_the_way(catalog, claimed):
    with catalog.read() as tx:
        return scheduling.is_in_the_way(tx, tx.get(Step, claimed.id))


def test_a_new_scan_overtakes_trials_and_a_trial_still_gets_to_finish(catalog):
    dataset = add_dataset(catalog)
    first, second = (submit(catalog, dataset, try_kappa=[0.5, 2]) for _ in range(2))
    for _ in range(leases.MOST_TRIES_AMONG_PREVIEWS):
        trial = claim(catalog, "previewer")
        assert (trial.job_id, in_the_way(catalog, trial)) == (first, False)
        new = add_dataset(catalog, ready=False)
        assert in_the_way(catalog, trial)
        with catalog.write() as tx:
            leases.give_way(tx, tx.get(Step, trial.id))
        for _ in ("inspect", "plan", "part", "part", "assemble"):
            step = claim(catalog, "previewer")
            assert (step.dataset_id, in_the_way(catalog, step), complete(catalog, step)) == (
                new.id,
                False,
                True,
            )
    assert {step.job_id for step in work_off(catalog, "previewer")} == {second}
    work_off(catalog, add_worker(catalog))
    work_off(catalog, "previewer")
    assert job(catalog, first).state == "succeeded"


def test_a_trial_goes_on_while_another_preview_worker_has_none(catalog):
    dataset, other = add_dataset(catalog), add_worker(catalog, "other", Queue.PREVIEWS)
    submit(catalog, dataset, try_kappa=[0.5, 2])
    trial = claim(catalog, "previewer")
    add_dataset(catalog, ready=False)
    assert not in_the_way(catalog, trial)
    with catalog.write() as tx:
        fleet.drain(tx, other)
    assert in_the_way(catalog, trial)


def test_a_draining_worker_finishes_its_step_and_takes_no_more(catalog):
    job_id = submit(catalog, add_dataset(catalog))
    step = claim(catalog, add_worker(catalog))
    with catalog.write() as tx:
        fleet.drain(tx, "worker")
        shown = {worker.name: worker for worker in monitoring.workers(tx)}["worker"]
    assert (shown.host, shown.alive, shown.draining, shown.step.job_id) == ("node", True, True, job_id)
    add_worker(catalog)
    assert complete(catalog, step)
    assert claim(catalog) is None
    with catalog.write() as tx:
        queue = {queue.name: queue for queue in monitoring.queues(tx)}[Queue.JOBS]
        fleet.drain(tx, "worker", draining=False)
    assert (queue.queued, queue.running, queue.jobs, queue.workers) == (2, 0, 1, 0)
    assert queue.oldest_wait_seconds > 0
    assert claim(catalog).kind == "part"
