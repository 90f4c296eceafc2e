"""One large job on one and then on two one-core workers, each on a host of its own.

The hosts are network namespaces, which reach PostgreSQL and the broker over virtual Ethernet.
Needs Linux, two cores, iproute2 and root:  python benchmarks/nodes.py
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np

from reconcore.ct.simulator import Options, simulate
from reconcore.progress import Progress
from service.catalog import fleet
from tests.support.processes import eventually
from tests.support.servers import Postgres, Valkey
from tests.support.service import Service
from tests.support.watching import steps, workers
from workers.tether import tethered

HEAD = "10.77.0.1"


def run(command: str) -> None:
    subprocess.run(command.split(), check=True)


def add_host(number: int, stack: ExitStack) -> list[str]:
    """Make a host with its own name, network and core, and return the prefix that runs a command on it."""
    holder = subprocess.Popen(tethered(["/usr/bin/unshare", "--net", "--uts", "sleep", "infinity"]))
    stack.callback(holder.kill)
    eventually(lambda: Path(f"/proc/{holder.pid}/comm").read_text() == "sleep\n")
    there = f"nsenter --target {holder.pid} --net --uts"
    run(f"ip link add to-node{number} up type veth peer name eth0 netns {holder.pid}")
    run(f"ip address add 10.77.{number}.1/24 dev to-node{number}")
    run(f"{there} hostname node{number}")
    run(f"{there} ip address add 10.77.{number}.2/24 dev eth0")
    run(f"{there} ip link set eth0 up")
    run(f"{there} ip route add default via 10.77.{number}.1")
    return f"{there} taskset --cpu-list {sorted(os.sched_getaffinity(0))[number - 1]}".split()


def timed_job(service: Service, scan: Path, hosts: set[str]) -> tuple[float, Any]:
    """From submission to result. Each run has a dataset of its own, so that none reuses another's tuning."""
    with service.catalog.write() as tx:
        for worker in workers(service):
            fleet.drain(tx, worker.name, worker.queue == "jobs" and worker.host not in hosts)
    dataset = service.upload(scan)
    service.succeeded(dataset["preview_job_id"])
    began = time.perf_counter()
    job_id = service.submit(dataset, "mbir")
    while service.job(job_id, wait=60)["finished_at"] is None:
        pass
    seconds = time.perf_counter() - began
    plan, *parts, assembly = steps(service, job_id)
    serial = [(step.finished_at - step.started_at).total_seconds() for step in (plan, assembly)]
    provenance = service.http.get(f"/jobs/{job_id}/provenance").raise_for_status().json()
    shares = dict(Counter(part["host"] for part in provenance["parts"]))
    print(
        f"{len(hosts)} worker(s): {seconds:.1f} s; plan {serial[0]:.1f} s, assembly {serial[1]:.1f} s; "
        f"{len(parts)} parts computed for {provenance['timings']['parts']:.1f} s: {shares}",
        flush=True,
    )
    return seconds, service.result(job_id)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--width", type=int, default=256)
    parser.add_argument("--slices", type=int, default=1920)
    parser.add_argument("--scan", type=Path, help="use this scan in place of a simulated one")
    parser.add_argument("--inside", action="store_true", help=argparse.SUPPRESS)
    asked = parser.parse_args()
    if not asked.inside:
        # The head node is a namespace too, so that the machine's own network stays as it is.
        os.execvp("unshare", ["unshare", "--net", sys.executable, *sys.argv, "--inside"])
    run("ip link set lo up")
    run(f"ip address add {HEAD}/32 dev lo")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        scan = asked.scan or folder / "scan.h5"
        if asked.scan is None:
            options = Options(width=asked.width, slices=asked.slices, views=asked.width // 2, truth=False)
            simulate(scan, options, Progress())
        prefixes = [add_host(number, stack) for number in (1, 2)]
        postgres, valkey = (stack.enter_context(closing(server(HEAD))) for server in (Postgres, Valkey))
        service = Service(folder, "--no-worker", database_url=postgres.url(), broker_url=valkey.url)
        stack.enter_context(service)
        service.add_worker("--queue", "previews")
        for prefix in prefixes:
            service.add_worker("--queue", "jobs", prefix=prefix)
        eventually(lambda: sum(worker.ready for worker in workers(service)) == 3, 300)
        one, alone = timed_job(service, scan, {"node1"})
        two, shared = timed_job(service, scan, {"node1", "node2"})
    print(f"speed-up {one / two:.2f}; volumes {alone.shape} differ by {np.abs(alone - shared).max():g}")


if __name__ == "__main__":
    main()
