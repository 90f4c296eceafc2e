"""Looking into a running service: its steps, and the processes that compute them."""

from contextlib import suppress

import psutil

from service.catalog import monitoring
from tests.support.processes import eventually, family, is_running

# The parameters of an `mbir` job that has four quick parts.
IN_PARTS = {"slab_slices": 2, "strength": 300, "max_iterations": 3}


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


def hold(service, index):
    """Have the next solver of that part wait just before its end. The service must be `mischievous`."""
    (service.home / f"hold-{index}").touch()


class Held:
    """Waits for a part to be held. `solver` is its process, and `worker` the status of its worker."""

    def __init__(self, service):
        [sign] = eventually(lambda: list(service.home.glob("held-*")), pause=0.01)
        self._sign, self.solver = sign, psutil.Process(int(sign.name.removeprefix("held-")))
        ancestors = {process.pid for process in self.solver.parents()}
        [self.worker] = [worker for worker in workers(service) if worker.pid in ancestors]

    def release(self):
        self._sign.unlink(missing_ok=True)

    def await_end(self):
        eventually(lambda: not is_running(self.solver))
        self.release()
