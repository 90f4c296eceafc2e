"""Run after each scan: hand it to beamloop, act on the preview's report, and fetch the full reconstruction.

    python acquisition.py SCAN PROPOSAL RESULT.h5

BEAMLOOP_URL and BEAMLOOP_TOKEN name the service and a token with the scopes submit and read.
"""

import sys
from pathlib import Path
from typing import Any

from beamloop import Client, ServiceError

LEAST_TRANSMISSION = 0.05


def advice(report: dict[str, Any]) -> list[str]:
    """What to change at the instrument before scanning this sample again."""
    changes = []
    if report["sample_outside_field"]:
        changes.append("The sample leaves the field of view: centre it, or lower the magnification.")
    if report["transmission"] is not None and report["transmission"] < LEAST_TRANSMISSION:
        changes.append(f"Only {report['transmission']:.1%} of the beam gets through: raise the energy.")
    if report["blocked_views"]:
        changes.append(f"{len(report['blocked_views'])} views are blocked: check what is in the beam.")
    return changes


def main(scan: Path, proposal: str, result: Path) -> str | None:
    with Client() as client:
        # For a scan under the service's data roots, client.register(scan) saves the copy.
        dataset_id = client.upload(scan, proposal=proposal)
        preview = client.preview(dataset_id)
        if preview["state"] != "succeeded":
            return f"The preview did not succeed: {preview['error']}"
        print(f"The axis is at column {preview['report']['center']:.1f}.")
        if changes := advice(preview["report"]):
            return "\n".join(changes)
        job = client.wait(client.submit(dataset_id, "mbir")["id"])
        if job["state"] != "succeeded":
            return f"The reconstruction did not succeed: {job['error']}"
        client.download(job["id"], result)
    return None


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    try:
        sys.exit(main(Path(sys.argv[1]), sys.argv[2], Path(sys.argv[3])))
    except ServiceError as error:
        sys.exit(str(error))
