"""A seeded campaign: jobs under random SIGKILLs, counting the results that are lost, doubled or wrong.

The seed fixes the jobs, the victims and the pauses, though not what each kill interrupts.
python benchmarks/faults.py [--jobs 200] [--seed 0]
"""

import argparse
import json
import random
import sys
import tempfile
import time
from collections import Counter
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import httpx
import numpy as np
from sqlalchemy import func, select

from reconcore.ct.simulator import Options, simulate
from reconcore.progress import Progress
from service.catalog.tables import Job, Step
from tests.support.processes import eventually, kill, signal_all
from tests.support.scans import without_a_service
from tests.support.servers import Postgres, Valkey
from tests.support.service import Service
from tests.support.watching import solver_of

RECIPES = [
    *(("mbir", {"kappa": kappa, "strength": 300, "slab_slices": 3}) for kappa in (0.5, 1, 2, 4)),
    *(("fbp", {"kappa": kappa, "slab_slices": 4}) for kappa in (0.5, 2)),
]
ODDS = {"solver": 5, "worker": 3, "broker": 2, "API": 2, "PostgreSQL": 2, "everything": 1}
JOBS_PER_ROUND = 6
LONGEST_IDLENESS = 120


class Campaign:
    def __init__(self, service: Service, postgres: Postgres, valkey: Valkey, scan: Path, seed: int) -> None:
        self.service, self.random = service, random.Random(seed)
        self.servers = {"PostgreSQL": postgres, "broker": valkey, "API": service}
        previewer = service.add_worker("--queue", "previews")
        self.workers = [self._new_worker() for _ in range(2)]
        self.dataset = service.upload(scan)
        service.succeeded(self.dataset["preview_job_id"])
        kill(previewer)
        self.accepted: dict[str, int] = {}
        self.kills: Counter[str] = Counter()

    def _new_worker(self) -> Any:
        return self.service.add_worker("--queue", "jobs", threads=1)

    def submit(self) -> None:
        """As an acquisition script should: again, under the same key, until the service has answered."""
        recipe = self.random.randrange(len(RECIPES))
        method, parameters = RECIPES[recipe]
        job = {"dataset_id": self.dataset["id"], "method": method, "parameters": parameters}
        key = {"Idempotency-Key": f"job-{len(self.accepted)}"}

        def ask() -> str | None:
            with suppress(httpx.HTTPError):
                return self.service.http.post("/jobs", json=job, headers=key).raise_for_status().json()["id"]
            return None

        self.accepted[eventually(ask, pause=0.2)] = recipe

    def strike(self, worker: Any, solver: Any) -> None:
        """Kill something while `solver` computes a step for `worker`, and start it again after a moment."""
        [victim] = self.random.choices(list(ODDS), list(ODDS.values()))
        doomed = {name: [server.process] for name, server in self.servers.items()} | {"worker": [worker]}
        doomed["everything"] = [*self.workers, *(server.process for server in self.servers.values())]
        signal_all([solver] if victim == "solver" else [], 9)
        for process in doomed.get(victim, []):
            kill(process)
        self.kills[victim] += 1
        time.sleep(self.random.uniform(0, 1))
        for server in self.servers.values():
            if server.process.poll() is not None:
                server.start()
        self.workers = [worker if worker.poll() is None else self._new_worker() for worker in self.workers]

    def _busy_worker(self) -> tuple[Any, Any] | None:
        return next(((it, solver) for it in self.workers if (solver := solver_of(it.pid))), None)

    def unfinished(self) -> int:
        with self.service.catalog.read() as tx:
            return tx.execute(select(func.count()).where(Job.finished_at.is_(None))).scalar_one()

    def run(self, jobs: int) -> None:
        """Until every job has ended, or the workers stay idle though some have not."""
        while len(self.accepted) < jobs or self.unfinished():
            for _ in range(min(JOBS_PER_ROUND, jobs - len(self.accepted))):
                self.submit()
            time.sleep(self.random.uniform(0, 4))
            deadline = time.monotonic() + LONGEST_IDLENESS
            while not (busy := self._busy_worker()) and self.unfinished():
                if time.monotonic() > deadline:
                    return
                time.sleep(0.02)
            if busy:
                self.strike(*busy)

    def doubled(self) -> int:
        """Jobs that nobody asked for, that have two result files, or that published a step twice."""
        published: Counter[tuple[str, str]] = Counter()
        for line in self.service.log.read_text().splitlines():
            if line.startswith("{") and (entry := json.loads(line)).get("outcome") == "done":
                published[entry.get("job"), entry["step"]] += 1
        with self.service.catalog.read() as tx:
            unasked = set(tx.scalars(select(Job.id).where(~Job.preview))) - self.accepted.keys()
        folders = self.service.catalog.store.jobs
        files = {job for job in self.accepted if len(list((folders / job).glob("result*"))) > 1}
        return len(unasked | files | {job for (job, _), count in published.items() if count > 1})

    def verdict(self, expected: list[Any]) -> dict[str, int]:
        lost = [job for job in self.accepted if self.service.job(job)["state"] != "succeeded"]
        for job in lost:
            print("lost:", job, *map(self.service.job(job).get, ("state", "error")))
        kept = {job: recipe for job, recipe in self.accepted.items() if job not in lost}
        wrong = sum(
            not np.array_equal(self.service.result(job), expected[recipe]) for job, recipe in kept.items()
        )
        return {"lost": len(lost), "doubled": self.doubled(), "wrong": wrong}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="work in this new folder, and leave it with its log")
    asked = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as scratch,
        closing(Postgres()) as postgres,
        closing(Valkey()) as valkey,
    ):
        (folder := asked.keep or Path(scratch)).mkdir(exist_ok=True)
        simulate(scan := folder / "scan.h5", Options(width=64, slices=8, views=64), Progress())
        expected = [without_a_service(scan, folder, *recipe) for recipe in RECIPES]
        settings = {"database_url": postgres.url(), "broker_url": valkey.url, "lease_seconds": 5}
        with Service(folder, "--no-worker", **settings) as service:
            campaign, began = Campaign(service, postgres, valkey, scan, asked.seed), time.monotonic()
            campaign.run(asked.jobs)
            print(f"{len(campaign.accepted)} jobs in {time.monotonic() - began:.0f} s")
            print(f"{campaign.kills.total()} kills: {dict(campaign.kills)}")
            with service.catalog.read() as tx:
                repeated = tx.scalar(select(func.count()).where(Step.attempts > 1))
            print(f"{repeated} interrupted steps were run again")
            verdict = campaign.verdict(expected)
    print(", ".join(f"{what} {count}" for what, count in verdict.items()))
    sys.exit(any(verdict.values()) or len(campaign.accepted) < asked.jobs)


if __name__ == "__main__":
    main()
