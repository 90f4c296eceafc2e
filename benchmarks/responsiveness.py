"""How long people wait on a service with default settings: for a preview, a cancellation and a recovery.

python benchmarks/responsiveness.py SCAN
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from tests.support.processes import eventually, is_running
from tests.support.service import Service
from tests.support.watching import solver_of, steps, workers

ENDLESS = {"strength": 100, "tolerance": 1e-30, "max_iterations": 10_000}


def timed(action: Callable[[], object]) -> float:
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def report(what: str, seconds: list[float]) -> None:
    print(f"{what:<52}{'  '.join(f'{value:5.2f}' for value in seconds)} s", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scan", type=Path)
    scan = parser.parse_args().scan
    with tempfile.TemporaryDirectory() as folder, Service(folder) as service:
        eventually(lambda: sum(worker.ready for worker in workers(service)) == 2, 300)

        def preview() -> None:
            service.succeeded(service.upload(scan)["preview_job_id"])

        def solving(attempt: int) -> int:
            """Wait for that attempt at the long job's first part, and return its worker's process."""
            eventually(lambda: [step.attempts for step in steps(service, job_id)[1:2]] == [attempt])
            return next(it.pid for it in workers(service) if it.name == steps(service, job_id)[1].worker)

        report("upload to preview, idle", [timed(preview) for _ in range(5)])
        trial = service.submit(service.upload(scan), "mbir", try_kappa=[0.25, 0.5, 1, 2, 4])
        eventually(lambda: service.job(trial)["state"] == "running")
        report("upload to preview, while a trial has its worker", [timed(preview)])
        service.succeeded(trial)
        job_id = service.submit(service.upload(scan), "mbir", **ENDLESS)
        worker = solving(attempt=1)
        report("upload to preview, while MBIR uses every core", [timed(preview) for _ in range(5)])

        eventually(lambda: solver_of(worker)).parent().parent().parent().kill()
        report("SIGKILL of a worker to its part's restart", [timed(lambda: solving(attempt=2))])

        solver = eventually(lambda: solver_of(solving(attempt=2)))

        def cancel() -> None:
            service.http.post(f"/jobs/{job_id}/cancel").raise_for_status()
            eventually(lambda: not is_running(solver))

        report("cancel to the end of the solver's process", [timed(cancel)])


if __name__ == "__main__":
    main()
