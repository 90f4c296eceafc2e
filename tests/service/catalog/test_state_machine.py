"""Whatever happens in whatever order, no job is lost and no step is published twice."""

from collections import Counter
from datetime import timedelta

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from sqlalchemy import delete, select, update

from service.catalog import jobs, leases
from service.catalog.tables import Job, JobState, Step
from tests.support import acting

WORKERS = st.sampled_from("abc")


class Facility(RuleBasedStateMachine):
    def __init__(self, catalog, dataset):
        super().__init__()
        self.catalog, self.dataset = catalog, dataset
        with catalog.write() as tx:
            tx.execute(delete(Job))
        self.jobs, self.ended = [acting.submit(catalog, dataset)], {}
        self.claims, self.void, self.published = [], set(), Counter()

    @rule()
    def submit(self):
        self.jobs.append(acting.submit(self.catalog, self.dataset))

    @rule(worker=WORKERS, finish=st.booleans())
    def claim(self, worker, finish):
        self.void |= {step.lease for step in self.claims if step.worker == worker}
        if step := acting.claim(self.catalog, worker):
            self.claims.append(step)
            if finish:
                self._publish(step)

    def _publish(self, step):
        expected = step.lease not in self.void and step.job_id not in self.ended
        with self.catalog.read() as tx:
            expected &= not tx.get(Job, step.job_id).state.finished
        assert acting.complete(self.catalog, step) == expected
        self.published[step.id] += expected
        self.void.add(step.lease)

    @precondition(lambda self: self.claims)
    @rule(data=st.data())
    def publish(self, data):
        self._publish(self.claims[data.draw(st.integers(0, len(self.claims) - 1))])

    @rule(worker=WORKERS)
    def lease_lapses(self, worker):
        self.void |= {step.lease for step in self.claims if step.worker == worker}
        with self.catalog.write() as tx:
            tx.execute(
                update(Step).where(Step.worker == worker).values(lease_until=tx.now - timedelta(seconds=1))
            )
            leases.sweep(tx)

    @rule(data=st.data())
    def cancel(self, data):
        with self.catalog.write() as tx:
            jobs.cancel(tx, tx.get(Job, self.jobs[data.draw(st.integers(0, len(self.jobs) - 1))]))

    @invariant()
    def every_job_has_ended_for_good_or_has_work_waiting(self):
        with self.catalog.read() as tx:
            active = set(tx.scalars(select(Step.job_id).where(Step.state.in_(("queued", "running")))))
            for job in tx.scalars(select(Job)):
                assert (job.id in active) != job.state.finished
                assert (job.result is not None) == (job.state == JobState.SUCCEEDED) == (job.progress == 1)
                assert self.ended.get(job.id, job.state) == job.state
                if job.state.finished:
                    self.ended[job.id] = job.state
        assert max(self.published.values(), default=0) <= 1

    def teardown(self):
        for worker in "abca":
            acting.work_off(self.catalog, worker)
        assert all(acting.job(self.catalog, job_id).state.finished for job_id in self.jobs)


def test_the_life_of_jobs(catalog):
    dataset = acting.add_dataset(catalog)
    for name in "abc":
        acting.add_worker(catalog, name)
    run_state_machine_as_test(
        lambda: Facility(catalog, dataset), settings=settings(max_examples=8, stateful_step_count=30)
    )
