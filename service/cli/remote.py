"""`beamloop submit`."""

import tarfile
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from beamloop.paths import check_input, check_output
from reconcore.errors import InputError
from service.cli import options
from service.cli.terminal import FailedError, progress_bar, say

if TYPE_CHECKING:
    from beamloop.client import Client


def _send(client: "Client", path: Path, name: str, proposal: str | None) -> str:
    with progress_bar() as show:
        return client.upload(path, name, proposal, lambda fraction: show(fraction, "uploading", None))


def _upload(client: "Client", path: Path, name: str, proposal: str | None, mask: str | None) -> str:
    """Several files go as a tar: a folder's, or a diffusion series with its table and its mask."""
    from reconcore.formats.dwi.opening import files_with

    files = files_with(path, name, mask) if path.is_file() else []
    if len(files) == 1:
        return _send(client, path, name, proposal)
    with tempfile.TemporaryDirectory(prefix="beamloop-") as folder:
        archive = Path(folder) / "input.tar"
        with tarfile.open(archive, "w", dereference=True) as tar:
            for member in files or [path]:
                tar.add(member, arcname=member.name if files else name)
        return _send(client, archive, f"{name}.tar", proposal)


def _await(client: "Client", job_id: str) -> None:
    with progress_bar() as show:
        job = client.wait(
            job_id,
            lambda job: show(
                job["progress"], job.get("note") or job["stage"] or job["state"], job["seconds_left"]
            ),
        )
    if job["state"] == "cancelled":
        raise FailedError(f"Job {job_id} was cancelled.")
    if job["state"] == "failed":
        bad_input = job["needs"] or client.dataset(job["dataset_id"])["state"] == "rejected"
        raise (InputError if bad_input else FailedError)(str(job["error"]))
    for warning in job["warnings"]:
        say(f"Warning: {warning}")


def _download(client: "Client", job_id: str, output: Path) -> None:
    from reconcore.formats.export import export_set, format_of

    written = [output]
    if format_of(output) == "h5":
        client.download(job_id, output)
    else:
        with tempfile.TemporaryDirectory(prefix=".beamloop-", dir=output.parent) as folder:
            client.download(job_id, Path(folder) / "result.h5")
            written = export_set(Path(folder) / "result.h5", output)
    say(f"Wrote {', '.join(map(str, written))}")


def submit(
    input: options.Input,
    method: options.Method,
    kappa: options.Kappa = None,
    assignments: options.Assignments = None,
    proposal: Annotated[
        str | None, typer.Option(metavar="NAME", help="The proposal to file the dataset under.")
    ] = None,
    in_place: Annotated[
        bool, typer.Option("--in-place", help="Have the service read INPUT where it lies, under a data root.")
    ] = False,
    wait: Annotated[bool, typer.Option("--wait", help="Wait for the job to end; -o implies it.")] = False,
    output: Annotated[Path | None, options.OUTPUT] = None,
) -> None:
    """Reconstruct a scan through a running service.

    It sends INPUT, asks for a job and prints the job's id. Set BEAMLOOP_URL and BEAMLOOP_TOKEN first;
    `beamloop serve` prints a line that does.
    """
    from beamloop.client import Client, ServiceError
    from reconcore.formats.export import format_of
    from reconcore.registry import find_method

    name, parameters = check_input(input), options.parameters(assignments, kappa)
    find_method(method).parameters.parse(parameters)
    if output is not None:
        format_of(output)
        check_output(output, input)
    try:
        with Client() as client:
            dataset_id = (
                client.register(input, proposal)
                if in_place
                else _upload(client, input, name, proposal, parameters.get("mask"))
            )
            job_id = client.submit(dataset_id, method, parameters)["id"]
            print(job_id, flush=True)
            if wait or output:
                _await(client, job_id)
            if output:
                _download(client, job_id, output)
    except ServiceError as error:
        raise (InputError if error.status and error.status < 500 else FailedError)(str(error)) from None
    except OSError as error:
        raise FailedError(f"{error.filename or output}: {error.strerror}.") from None
