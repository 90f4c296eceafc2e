"""Playing a worker's part against the catalog, to test the state machine without computing anything."""

from reconcore.contract import Inspection, Part, Plan
from service.catalog import datasets, fleet, jobs, leases, outcomes, users
from service.catalog.settings import GIB
from service.catalog.tables import Job, Queue, StepKind, User, new_id

FOUND = Inspection(kind="ct", format="Data Exchange", facts={"rows": 8})
PROVENANCE = {"report": {}, "warnings": [], "history": [{"cost": 2.0}, {"cost": 1.0}]}


def add_worker(catalog, name="worker", queue=Queue.JOBS, memory=8 * GIB):
    with catalog.write() as tx:
        fleet.check_in(tx, name, host="node", pid=1, queue=queue, cores=1, memory=memory, ready=True)
    return name


def add_dataset(catalog, owner="ada", ready=True):
    """A dataset with a file in the store; if `ready`, inspected and previewed."""
    path = catalog.store.upload(dataset_id := new_id(), "scan.h5")
    path.parent.mkdir(parents=True)
    path.write_bytes(b"scan")
    with catalog.write() as tx:
        if not tx.get(User, owner):
            users.add_user(tx, owner)
        dataset = datasets.add(tx, path, id=dataset_id, name="scan.h5", owner=owner, size=4)
    if ready:
        work_off(catalog, add_worker(catalog, "previewer", Queue.PREVIEWS))
    return dataset


def submit(catalog, dataset, method="mbir", **parameters):
    with catalog.write() as tx:
        return jobs.submit(tx, tx.get(type(dataset), dataset.id), method, parameters, dataset.owner).id


def job(catalog, job_id):
    with catalog.read() as tx:
        return tx.get(Job, job_id)


def claim(catalog, worker="worker"):
    with catalog.write() as tx:
        return leases.claim(tx, worker)


def complete(catalog, claimed, parts=(GIB, GIB)):
    """Publish a claimed step, if its lease stands. A plan makes parts that need `parts` bytes."""
    folder = catalog.store.jobs / str(claimed.job_id)
    with catalog.write() as tx:
        step = leases.held(tx, claimed.id, claimed.lease)
        if step is None or step.state != "running":
            return False
        if step.kind == StepKind.INSPECT:
            outcomes.inspected(tx, step, FOUND)
        elif step.kind == StepKind.PLAN:
            pieces = [Part(start=index, stop=index + 1, memory=memory) for index, memory in enumerate(parts)]
            (workdir := folder / f"work-{step.lease}").mkdir(parents=True)
            outcomes.planned(
                tx, step, step.job, Plan(arrays={}, parts=pieces, files=[], resolved={}), workdir
            )
        elif step.kind == StepKind.PART:
            outcomes.solved(tx, step, step.job)
        else:
            (result := folder / f"result-{step.lease}.h5").write_bytes(b"result")
            outcomes.assembled(tx, step, step.job, PROVENANCE, result)
    return True


def work_off(catalog, worker="worker", **plan):
    """Do every step that the worker can get, and return them in order."""
    done = []
    while step := claim(catalog, worker):
        assert complete(catalog, step, **plan)
        done.append(step)
    return done


def accepted(service, scan):
    """A real upload that is ready for jobs, though the service has no preview worker."""
    dataset = service.upload(scan, wait=False)
    work_off(service.catalog, add_worker(service.catalog, "previewer", Queue.PREVIEWS))
    with service.catalog.write() as tx:
        fleet.check_out(tx, "previewer")
    return dataset
