"""`beamloop slurm` against a real single-node Slurm."""

from contextlib import closing

import pytest

from tests.support import slurm as support
from tests.support.acting import accepted
from tests.support.processes import beamloop, eventually
from tests.support.service import Service
from tests.support.watching import IN_PARTS, Held, hold, steps, workers

pytestmark = pytest.mark.skipif(
    not support.INSTALLED, reason="needs slurmctld, slurmd, slurm-client and munge"
)


@pytest.fixture(scope="module")
def slurm():
    with closing(support.Slurm()) as cluster, pytest.MonkeyPatch.context() as patch:
        patch.setenv("SLURM_CONF", str(cluster.configuration))
        yield cluster


def test_workers_come_with_the_work_hand_back_at_the_time_limit_and_leave(
    scan, postgres, valkey, tmp_path, request, monkeypatch
):
    settings = {"database_url": postgres.new_database(), "broker_url": valkey.url}
    with Service(tmp_path, "--no-worker", mischievous=True, **settings) as service:
        dataset = accepted(service, scan)
        # An inspection that waits all along, for which no batch job must come.
        service.upload(scan, wait=False)
        # Slurm looks at time limits every 30 s from its start, and all should be ready by the first time.
        slurm = request.getfixturevalue("slurm")
        options = (
            "--max-workers",
            2,
            "--idle-exit",
            1,
            "--every",
            0.5,
            "--",
            "--mem-per-cpu=2G",
            "--time=10",
        )
        with monkeypatch.context() as login_shell:
            login_shell.setenv("SQUEUE_STATES", "FAILED")
            # As when the command itself runs in an allocation.
            login_shell.setenv("SLURM_MEM_PER_NODE", "512")
            service.workers.append(service.spawn("slurm", *options))
        assert slurm.jobs() == []

        hold(service, 0)
        held = service.submit(dataset, "mbir", **IN_PARTS | {"slices": [0, 2]})
        others = [service.submit(dataset, "fbp") for _ in range(3)]
        part = Held(service)
        assert (part.worker.cores, part.worker.memory) == (1, int(0.8 * 2 * 2**30))
        assert service.log.read_text().count("Submitted a worker") == 2
        slurm.run("scontrol", "update", f"JobId={part.worker.slurm_job}", "EndTime=now+1")
        part.await_end()

        for job_id in (held, *others):
            service.succeeded(job_id)
        assert "JobState=TIMEOUT" in slurm.run("scontrol", "show", "job", part.worker.slurm_job)
        step = steps(service, held)[1]
        assert (step.attempts, "handed back" in step.log) == (2, True)
        eventually(lambda: not slurm.jobs(), pause=0.3)
        assert workers(service) == []
        assert "ended before its worker was seen" not in service.log.read_text()


def test_options_that_slurm_refuses_are_reported_at_once(slurm, tmp_path):
    done = beamloop("slurm", "--home", tmp_path, "--", "--partition=absent")
    assert (done.returncode, "invalid partition" in done.stderr.lower()) == (2, True)
