"""No accepted job is lost: each of the service's processes is killed in mid-job."""

import signal
from contextlib import closing

import numpy as np
import psutil
import pytest

from tests.support.processes import eventually, family, is_running, kill, signal_all
from tests.support.servers import Postgres, Valkey
from tests.support.service import Service
from tests.support.watching import SLOW, freeze_part, steps, workers


class Facility:
    """The API, one worker, PostgreSQL and a broker, with a dataset and the result of an undisturbed job."""

    def __init__(self, service, postgres, valkey, scan):
        self.service, self.postgres, self.valkey = service, postgres, valkey
        self.previewer, self.worker = (service.add_worker("--queue", queue) for queue in ("previews", "jobs"))
        self.dataset = service.upload(scan)
        self.expected = service.result(self.submit())

    def submit(self):
        return self.service.submit(self.dataset, "mbir", **SLOW)

    def mend(self):
        for server in (self.postgres, self.valkey, self.service):
            if server.process.poll() is not None:
                server.start()
        if self.worker.poll() is not None:
            self.worker = self.service.add_worker("--queue", "jobs")

    def assert_unharmed(self, job_id):
        np.testing.assert_array_equal(self.service.result(job_id), self.expected)
        plan, first, *_ = steps(self.service, job_id)
        assert (plan.attempts, first.attempts) == (1, 1), "a finished step was done again"
        eventually(lambda: len(list((self.service.home / "jobs" / job_id).iterdir())) == 1)


@pytest.fixture(scope="module")
def running(tmp_path_factory, scan):
    with closing(Postgres()) as postgres, closing(Valkey()) as valkey:
        settings = {
            "database_url": postgres.url(),
            "broker_url": valkey.url,
            "lease_seconds": 4,
            "max_attempts": 3,
        }
        with Service(tmp_path_factory.mktemp("facility"), "--no-worker", **settings) as service:
            yield Facility(service, postgres, valkey, scan)


@pytest.fixture
def facility(running):
    running.mend()
    return running


VICTIMS = {
    "the solver": lambda facility, solver: solver.kill(),
    "the fork server": lambda facility, solver: solver.parent().kill(),
    "the pool process": lambda facility, solver: solver.parent().parent().kill(),
    "the worker": lambda facility, solver: (facility.worker.kill(), facility.worker.wait()),
    "the broker": lambda facility, solver: facility.valkey.kill(),
    "the API": lambda facility, solver: kill(facility.service.process),
    "PostgreSQL": lambda facility, solver: facility.postgres.kill(),
}
BYSTANDERS = ("the broker", "the API", "PostgreSQL")


@pytest.mark.parametrize(
    "victims", [*([name] for name in VICTIMS), ["the worker", *BYSTANDERS]], ids=", ".join
)
def test_a_job_survives_the_death_of(facility, victims):
    job_id = facility.submit()
    worker, solver = freeze_part(facility.service, job_id)
    for name in victims:
        VICTIMS[name](facility, solver)
    if spared := victims[0] in BYSTANDERS:
        solver.resume()
    eventually(lambda: not is_running(solver))
    facility.mend()
    facility.assert_unharmed(job_id)
    assert steps(facility.service, job_id)[1 + worker.step.index].attempts == (1 if spared else 2)


def test_a_job_is_accepted_while_the_broker_is_down(facility):
    facility.valkey.kill()
    job_id = facility.submit()
    assert facility.service.http.get(f"{facility.service.url}/readyz").status_code == 503
    facility.mend()
    facility.assert_unharmed(job_id)


def test_a_paused_worker_cannot_publish_after_its_lease_lapsed(facility):
    service, job_id = facility.service, facility.submit()
    worker, solver = freeze_part(service, job_id)
    paused = [process for process in family(worker.pid) if process != solver]
    signal_all(paused, signal.SIGSTOP)
    solver.resume()
    eventually(lambda: not is_running(solver))
    assert list((service.home / "jobs" / job_id).glob("attempt-*/output.h5")), "the part is ready to publish"
    eventually(lambda: steps(service, job_id)[1 + worker.step.index].state == "queued")
    signal_all(paused, signal.SIGCONT)
    facility.assert_unharmed(job_id)
    assert steps(service, job_id)[1 + worker.step.index].attempts == 2
    [refused] = [
        line for line in service.log.read_text().splitlines() if job_id in line and "lease lost" in line
    ]
    assert f"part {worker.step.index + 1}" in refused


def test_a_job_that_keeps_killing_its_worker_fails_with_the_reason(facility):
    service = facility.service
    job_id = service.submit(facility.dataset, "mbir", **SLOW | {"max_iterations": 10_000})
    for number in (signal.SIGKILL, signal.SIGKILL, signal.SIGSEGV):
        _, solver = freeze_part(service, job_id, first=0)
        signal_all([solver], number)
        signal_all([solver], signal.SIGCONT)
        eventually(lambda: not is_running(solver))  # noqa: B023
    error = service.job(job_id, wait=60)["error"]
    assert error == "Gave up on part 1 after 3 attempts; the last time, its process crashed (SIGSEGV)."
    assert "Segmentation fault" in steps(service, job_id)[1].log
    facility.assert_unharmed(facility.submit())


def test_a_worker_that_is_told_to_stop_hands_its_part_back(facility):
    service, job_id = facility.service, facility.submit()
    worker, _ = freeze_part(service, job_id)
    everyone = family(worker.pid)
    psutil.Process(worker.pid).terminate()
    assert facility.worker.wait() == 0
    assert not any(map(is_running, everyone))
    part = steps(service, job_id)[1 + worker.step.index]
    assert (part.state, "handed back" in part.log) == ("queued", True)
    assert worker.name not in [it.name for it in workers(service)]
    facility.mend()
    facility.assert_unharmed(job_id)
