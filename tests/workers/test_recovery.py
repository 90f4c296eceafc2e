"""No accepted job is lost: each of the service's processes is killed in mid-job."""

import signal
from contextlib import closing

import numpy as np
import pytest
import redis

from tests.support.acting import accepted
from tests.support.processes import eventually, family, is_running, kill, signal_all
from tests.support.servers import Postgres, Valkey
from tests.support.service import Service
from tests.support.watching import IN_PARTS, Held, hold, steps, workers


class Facility:
    """The API, one worker, PostgreSQL and a broker, with a dataset and the result of an undisturbed job."""

    def __init__(self, service, postgres, valkey, scan):
        self.service, self.postgres, self.valkey = service, postgres, valkey
        self.worker = service.add_worker("--queue", "jobs")
        self.dataset = accepted(service, scan)
        self.expected = service.result(self.submit())

    def submit(self):
        return self.service.submit(self.dataset, "mbir", **IN_PARTS)

    def in_mid_job(self):
        """A new job's id, and its second part, which is held."""
        hold(self.service, 1)
        return self.submit(), Held(self.service)

    def second_part(self, job_id):
        return steps(self.service, job_id)[2]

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
        with Service(
            tmp_path_factory.mktemp("facility"), "--no-worker", mischievous=True, **settings
        ) as service:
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
    job_id, part = facility.in_mid_job()
    for name in victims:
        VICTIMS[name](facility, part.solver)
    if spared := victims[0] in BYSTANDERS:
        part.release()
    part.await_end()
    facility.mend()
    facility.assert_unharmed(job_id)
    assert facility.second_part(job_id).attempts == (1 if spared else 2)


def test_a_job_is_accepted_while_the_broker_is_down(facility):
    facility.valkey.kill()
    job_id = facility.submit()
    assert facility.service.http.get(f"{facility.service.url}/readyz").status_code == 503
    facility.mend()
    facility.assert_unharmed(job_id)


def test_a_worker_outlasts_a_broker_that_has_become_a_replica(facility):
    with redis.Redis.from_url(facility.valkey.url) as broker, closing(Valkey()) as primary:
        broker.replicaof(primary.host, primary.port)
        eventually(lambda: broker.info("errorstats").get("errorstat_READONLY", {}).get("count", 0) > 2)
        broker.replicaof("no", "one")
    facility.assert_unharmed(facility.submit())
    assert facility.worker.poll() is None


def test_a_paused_worker_cannot_publish_after_its_lease_lapsed(facility):
    service, (job_id, part) = facility.service, facility.in_mid_job()
    paused = [process for process in family(part.worker.pid) if process != part.solver]
    signal_all(paused, signal.SIGSTOP)
    part.release()
    part.await_end()
    assert list((service.home / "jobs" / job_id).glob("attempt-*/output.h5")), "the part is ready to publish"
    eventually(lambda: facility.second_part(job_id).state == "queued")
    signal_all(paused, signal.SIGCONT)
    facility.assert_unharmed(job_id)
    assert facility.second_part(job_id).attempts == 2
    [refused] = [
        line for line in service.log.read_text().splitlines() if job_id in line and "lease lost" in line
    ]
    assert "part 2" in refused


def test_a_job_that_keeps_killing_its_worker_fails_with_the_reason(facility):
    service, (job_id, part) = facility.service, facility.in_mid_job()
    for _ in range(2):
        hold(service, 1)
        part.solver.kill()
        part.await_end()
        part = Held(service)
    part.solver.send_signal(signal.SIGSEGV)
    part.await_end()
    error = service.job(job_id, wait=60)["error"]
    assert error == "Gave up on part 2 after 3 attempts; the last time, its process crashed (SIGSEGV)."
    assert "Segmentation fault" in facility.second_part(job_id).log
    facility.assert_unharmed(facility.submit())


def test_a_worker_that_is_told_to_stop_hands_its_part_back(facility):
    job_id, part = facility.in_mid_job()
    everyone = family(part.worker.pid)
    facility.worker.terminate()
    assert facility.worker.wait() == 0
    assert not any(map(is_running, everyone))
    part.release()
    step = facility.second_part(job_id)
    assert (step.state, "handed back" in step.log) == ("queued", True)
    assert part.worker.name not in [it.name for it in workers(facility.service)]
    facility.mend()
    facility.assert_unharmed(job_id)
