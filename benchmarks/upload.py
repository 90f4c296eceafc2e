"""The API's memory while a large file is uploaded, as one body and by tus.

python benchmarks/upload.py [--gib 4]
"""

import argparse
import hashlib
import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import httpx

from tests.support.calls import TUS, begin_upload, upload_path
from tests.support.service import Service

MIB = 2**20
BLOCK = os.urandom(MIB)
TUS_CHUNK = 256


def blocks(count: int) -> Iterator[bytes]:
    return (BLOCK for _ in range(count))


def as_one_body(http: httpx.Client, mib: int) -> str:
    return http.post("/datasets?name=large", content=blocks(mib)).raise_for_status().json()["id"]


def by_tus(http: httpx.Client, mib: int) -> str:
    path = upload_path(begin_upload(http, mib * MIB))
    for start in range(0, mib, TUS_CHUNK):
        headers = TUS | {"Upload-Offset": str(start * MIB), "Content-Type": "application/offset+octet-stream"}
        http.patch(path, headers=headers, content=blocks(min(TUS_CHUNK, mib - start))).raise_for_status()
    return path.rpartition("/")[2]


def peak_mib(pid: int) -> float:
    """The most memory that a process has ever had resident, as Linux records it."""
    status = dict(line.split(":", 1) for line in Path(f"/proc/{pid}/status").read_text().splitlines())
    return int(status["VmHWM"].split()[0]) / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gib", type=float, default=4)
    mib, expected = int(parser.parse_args().gib * 1024), hashlib.sha256()
    for block in blocks(mib):
        expected.update(block)
    with tempfile.TemporaryDirectory() as folder, Service(folder, "--no-worker") as service:
        for send in (as_one_body, by_tus):
            send(service.http, 1)
        print(f"peak after 1 MiB: {peak_mib(service.process.pid):.0f} MiB")
        for send in (as_one_body, by_tus):
            began, address = time.perf_counter(), f"/datasets/{send(service.http, mib)}"
            speed = mib / (time.perf_counter() - began)
            intact = service.http.get(address).json()["sha256"] == expected.hexdigest()
            way = send.__name__.replace("_", " ")
            print(
                f"peak after {mib} MiB {way}: {peak_mib(service.process.pid):.0f} MiB "
                f"({speed:.0f} MiB/s, checksum {'right' if intact else 'WRONG'})"
            )
            service.http.delete(address).raise_for_status()


if __name__ == "__main__":
    main()
