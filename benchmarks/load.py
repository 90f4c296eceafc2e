"""Lists and status under 50 clients, with 10,000 and with 100,000 jobs on record.

python benchmarks/load.py [--database sqlite|postgresql] [--clients 50] [--seconds 8] [--rounds 2]

Both services run side by side, and are measured in alternate rounds.
"""

import argparse
import random
import tempfile
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from datetime import timedelta
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from sqlalchemy import insert, text

from service.catalog import tokens, users
from service.catalog.tables import Dataset, Fact, Job, utc_now
from tests.support.servers import Postgres, Valkey
from tests.support.service import Service

SIZES = (10_000, 100_000)
USERS, PROPOSALS, JOBS_PER_DATASET = 20, 10, 5
REQUESTS = {
    "list jobs": "/jobs",
    "list failed jobs": "/jobs?state=failed",
    "list a dataset's jobs": "/jobs?dataset_id={dataset_id}",
    "list datasets": "/datasets",
    "search by name": "/datasets?name=sample-1",
    "search by fact": "/datasets?fact=energy_kev%3E%3D25",
    "status of a job": "/jobs/{id}",
}


@dataclass
class Site:
    """A filled service: each caller's token with jobs that they own, and what was measured."""

    service: Service
    callers: list[tuple[str, list[dict[str, Any]]]]
    seconds: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    errors: Counter[str] = field(default_factory=Counter)
    cpu_seconds: float = 0.0


def history(count: int) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """The rows of `count` finished jobs, five minutes apart, and of their datasets."""
    chance, datasets, jobs = random.Random(0), [], []
    for index in range(count):
        when = utc_now() - timedelta(minutes=5 * (count - index))
        if index % JOBS_PER_DATASET == 0:
            user = chance.randrange(USERS)
            shared = {"owner": f"user{user}", "proposal": f"p{user % PROPOSALS}"}
            own = {"name": f"sample-{chance.randrange(100)}.h5", "path": f"/data/{index}", "size": 2**30}
            own |= {"state": "ready", "facts": {"energy_kev": chance.randrange(10, 30)}}
            datasets.append(
                {"id": chance.randbytes(16).hex(), "created_at": when, "updated_at": when} | own | shared
            )
        state = chance.choices(["succeeded", "failed", "cancelled"], [85, 12, 3])[0]
        job = {
            "id": chance.randbytes(16).hex(),
            "dataset_id": datasets[-1]["id"],
            "method": "mbir",
            "state": state,
        }
        times = dict.fromkeys(("created_at", "started_at", "finished_at", "updated_at"), when)
        jobs.append(job | shared | times | {"costs": [1.5] * 20, "provenance": {"filler": "x" * 1500}})
    return datasets, jobs


def fill(service: Service, count: int) -> Site:
    datasets, jobs = history(count)
    energies = [(it["id"], it["facts"]["energy_kev"]) for it in datasets]
    facts = [
        {"dataset_id": key, "name": "energy_kev", "text": str(kev), "number": kev} for key, kev in energies
    ]
    callers = [(service.token, jobs)]
    with service.catalog.write() as tx:
        for index in range(USERS):
            user = users.add_user(
                tx, f"user{index}", [f"p{index % PROPOSALS}", f"p{(index + 1) % PROPOSALS}"]
            )
            callers.append((tokens.issue(tx, user)[1], [job for job in jobs if job["owner"] == user.name]))
    for table, rows in ((Dataset, datasets), (Fact, facts), (Job, jobs)):
        for start in range(0, len(rows), 5000):
            with service.catalog.write() as tx:
                tx.execute(insert(table), rows[start : start + 5000])
    if service.catalog.engine.dialect.name == "postgresql":
        with service.catalog.write() as tx:
            tx.execute(text("ANALYZE"))  # As its autovacuum would have done while the rows came in.
    return Site(service, callers)


def ask(site: Site, client: int, until: float) -> None:
    """One client, which sends its next request as soon as the last is answered."""
    chance, (token, jobs) = random.Random(client), site.callers[client % len(site.callers)]
    with closing(HTTPConnection("127.0.0.1", site.service.port, timeout=60)) as connection:
        while (began := time.perf_counter()) < until:
            name, path = chance.choice(list(REQUESTS.items()))
            try:
                headers = {"Authorization": f"Bearer {token}"}
                connection.request("GET", "/api/v1" + path.format(**chance.choice(jobs)), headers=headers)
                (response := connection.getresponse()).read()
                if response.status != 200:
                    site.errors[f"{name}: {response.status}"] += 1
            except (OSError, HTTPException) as error:
                site.errors[f"{name}: {error!r}"] += 1
                connection.close()
            site.seconds[name].append(time.perf_counter() - began)


def press(site: Site, clients: int, seconds: float) -> None:
    until, api = time.perf_counter() + seconds, psutil.Process(site.service.process.pid)
    before = sum(api.cpu_times()[:2])
    with ThreadPoolExecutor(clients) as pool:
        list(pool.map(lambda client: ask(site, client, until), range(clients)))
    site.cpu_seconds += sum(api.cpu_times()[:2]) - before


def report(small: Site, large: Site, seconds: float) -> None:
    print(f"{'median / 95th percentile, ms':30}{SIZES[0]:>14,}{SIZES[1]:>14,}   ratio of medians")
    for name in REQUESTS:
        before, after = (np.percentile(site.seconds[name], [50, 95]) * 1000 for site in (small, large))
        cells = "".join(f"{f'{median:.0f} / {tail:.0f}':>14}" for median, tail in (before, after))
        print(f"{name:30}{cells}   {after[0] / before[0]:.2f}")
    rates = [sum(map(len, site.seconds.values())) / seconds for site in (small, large)]
    print(f"{'requests a second':30}{rates[0]:14.0f}{rates[1]:14.0f}")
    costs = [
        1000 * site.cpu_seconds / (rate * seconds) for site, rate in zip((small, large), rates, strict=True)
    ]
    print(f"{'API CPU per request, ms':30}{costs[0]:14.1f}{costs[1]:14.1f}   {costs[1] / costs[0]:.2f}")
    print(f"errors: {dict(small.errors + large.errors) or 0}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--database", choices=["sqlite", "postgresql"], default="sqlite")
    parser.add_argument("--clients", type=int, default=50)
    parser.add_argument("--seconds", type=float, default=8)
    parser.add_argument("--rounds", type=int, default=2)
    options = parser.parse_args()
    with ExitStack() as stack:
        broker, sites = stack.enter_context(closing(Valkey())), []
        postgres = stack.enter_context(closing(Postgres())) if options.database == "postgresql" else None
        for count in SIZES:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            settings = {"broker_url": broker.url, "database_url": postgres and postgres.new_database()}
            sites.append(fill(stack.enter_context(Service(folder, "--no-worker", **settings)), count))
            press(sites[-1], options.clients, 1)
            sites[-1].seconds.clear()
            sites[-1].cpu_seconds = 0.0
        for site in sites * options.rounds:
            press(site, options.clients, options.seconds)
        report(*sites, options.seconds * options.rounds)


if __name__ == "__main__":
    main()
