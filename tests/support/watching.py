"""Looking into a running service: its steps, and the processes that compute them."""

import signal
from contextlib import suppress

import psutil

from service.catalog import monitoring
from tests.support.processes import eventually, family, signal_all

# Four parts, each long enough to be caught in the act.
SLOW = {"slab_slices": 2, "strength": 300, "solver": "icd", "tolerance": 1e-30, "max_iterations": 150}


def steps(service, job_id):
    with service.catalog.read() as tx:
        return monitoring.steps_of(tx, job_id)


def workers(service):
    with service.catalog.read() as tx:
        return [worker for worker in monitoring.workers(tx) if worker.alive]


def solver_of(pid):
    """The process that computes a step for the worker `pid`: a child of its fork server."""
    for process in family(pid):
        with suppress(psutil.Error):
            if (
                "workers.forkserver" in process.cmdline()
                and "workers.forkserver" in process.parent().cmdline()
            ):
                return process
    return None


def freeze_part(service, job_id, first=1):
    """Stop the solver in the middle of a part, `first` or later. Returns the worker and the solver."""

    def running():
        busy = [it for it in workers(service) if it.step and it.step.job_id == job_id]
        return {it.name: it for it in busy if it.step.kind == "part" and it.step.index >= first}

    def catch():
        assert service.job(job_id)["state"] in ("queued", "running"), service.job(job_id)
        for name, worker in running().items():
            if solver := solver_of(worker.pid):
                signal_all([solver], signal.SIGSTOP)
                with suppress(psutil.NoSuchProcess):
                    eventually(lambda: solver.status() in ("stopped", "zombie"), pause=0.001)
                    still = running().get(name)
                    if solver.status() == "stopped" and still and still.step.index == worker.step.index:
                        return worker, solver
                signal_all([solver], signal.SIGCONT)
        return None

    return eventually(catch, pause=0.01)
