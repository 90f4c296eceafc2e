"""`beamloop slurm` against a real single-node Slurm."""

from contextlib import closing

import pytest

from tests.support import slurm as support
from tests.support.processes import beamloop, eventually, is_running
from tests.support.service import Service
from tests.support.watching import SLOW, freeze_part, steps, workers

pytestmark = pytest.mark.skipif(
    not support.INSTALLED, reason="needs slurmctld, slurmd, slurm-client and munge"
)


@pytest.fixture(scope="module")
def slurm():
    with closing(support.Slurm()) as cluster, pytest.MonkeyPatch.context() as patch:
        patch.setenv("SLURM_CONF", str(cluster.configuration))
        yield cluster


def test_workers_come_with_the_work_hand_back_at_the_time_limit_and_leave(
    slurm, scan, postgres, valkey, tmp_path
):
    with Service(
        tmp_path, "--no-worker", database_url=postgres.new_database(), broker_url=valkey.url
    ) as service:
        service.add_worker("--queue", "previews")
        options = ("--max-workers", 2, "--idle-exit", 2, "--every", 0.5, "--", "--mem=2G", "--time=10")
        service.workers.append(service.spawn("slurm", *options))
        dataset = service.upload(scan)
        assert slurm.jobs() == []

        # Slurm wakes a frozen process before it ends it, so the part must have a good while to go.
        held = service.submit(dataset, "mbir", **SLOW | {"slices": [0, 2], "max_iterations": 900})
        others = [service.submit(dataset, "fbp") for _ in range(3)]
        worker, solver = freeze_part(service, held, first=0)
        assert (worker.cores, worker.memory) == (1, int(0.8 * 2 * 2**30))
        assert service.log.read_text().count("Submitted a worker") == 2
        slurm.run("scontrol", "update", f"JobId={worker.slurm_job}", "EndTime=now+1")
        eventually(lambda: not is_running(solver))

        for job_id in (held, *others):
            service.succeeded(job_id)
        assert "JobState=TIMEOUT" in slurm.run("scontrol", "show", "job", worker.slurm_job)
        part = steps(service, held)[1 + worker.step.index]
        assert (part.attempts, "handed back" in part.log) == (2, True)
        eventually(lambda: not slurm.jobs(), pause=0.3)
        assert [worker.queue for worker in workers(service)] == ["previews"]


def test_options_that_slurm_refuses_are_reported_at_once(slurm, tmp_path):
    done = beamloop("slurm", "--home", tmp_path, "--", "--partition=absent")
    assert (done.returncode, "invalid partition" in done.stderr.lower()) == (2, True)
