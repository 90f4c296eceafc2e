"""The package as users get it: in a new environment, away from the checkout, among modules of their own."""

import re
import subprocess
import sys
import tomllib
import zipfile

import httpx
import pytest

import beamloop
from reconcore.registry import KINDS
from tests.release.programs import ROOT, need, run
from tests.service.cli.shadows import plant
from tests.support.calls import items
from tests.support.processes import environment, eventually, free_port, kill

pytestmark = pytest.mark.release
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def install(folder, *arguments):
    run(sys.executable, "-m", "venv", "--without-pip", folder / "env")
    run(
        sys.executable,
        "-m",
        "pip",
        "--python",
        folder / "env/bin/python",
        "install",
        "--no-compile",
        *arguments,
    )
    return folder / "env" / "bin"


def check_service(programs, folder):
    """The demo holds every kind, each of whose best methods runs, and the portal is served."""
    url, log = f"http://127.0.0.1:{(port := free_port())}", folder / "log"
    env = environment() | {"PYTHONPATH": ".", "NUMBA_CACHE_DIR": str(folder / "kernels")}
    place = {"cwd": plant(folder / "desk"), "env": env}
    run(programs / "beamloop", "warm", **place)
    with log.open("wb") as file:
        command = [programs / "beamloop", "serve", "--demo", "--port", str(port)]
        process = subprocess.Popen(command, stdout=file, stderr=file, **place)
    try:
        [token] = eventually(lambda: re.findall(r"#token=(\S+)", log.read_text()))
        http = httpx.Client(
            base_url=f"{url}/api/v1", headers={"Authorization": f"Bearer {token}"}, timeout=60
        )
        assets = re.findall(r"assets/[\w.-]+", http.get(url).raise_for_status().text)
        assert {name.rpartition(".")[2] for name in assets} >= {"js", "css"}
        for name in (*assets, "docs"):
            http.get(f"{url}/{name}").raise_for_status()

        eventually(lambda: len(items(http, "/datasets", state="ready")) == len(KINDS), seconds=300, pause=0.5)
        with beamloop.Client(url, token) as client:
            for dataset in client.datasets():
                assert client.preview(dataset["id"])["state"] == "succeeded", log.read_text()
                job = client.wait(client.submit(dataset["id"], KINDS[dataset["kind"]].best)["id"])
                assert job["state"] == "succeeded", (job["error"], log.read_text())
                for format in ("tiff", "ome-zarr", "nifti"):
                    client.download(job["id"], folder / "export", format)
                http.get(f"/jobs/{job['id']}/thumbnail").raise_for_status()
            [scan] = client.datasets(kind="ct")
            assert items(http, f"/datasets/{scan['id']}/arrays")
            software = client.provenance(job["id"])["software"]
        process.terminate()
        assert (process.wait(), '"level": "error"' in log.read_text()) == (0, False), log.read_text()
    finally:
        kill(process)
    return software


def test_from_a_wheel_with_the_locked_versions(tmp_path):
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
    [wheel] = tmp_path.glob("*.whl")
    names = zipfile.ZipFile(wheel).namelist()
    tops = {name.partition("/")[0] for name in names if ".dist-info" not in name}
    assert tops == {"beamloop", "reconcore", "service", "workers", "migrations"}
    assert not [name for name in names if re.search(r"node_modules|\.tsx?$|\.pyc$", name)]
    check_service(install(tmp_path, "--constraint", ROOT / "constraints.txt", wheel), tmp_path)


def test_from_a_git_url_with_the_oldest_versions_allowed(tmp_path):
    need("git")
    oldest = [requirement.replace(">=", "==") for requirement in PROJECT["dependencies"]]
    if sys.version_info[:2] != (3, 11):
        # Old releases have no wheels for a newer Python.
        oldest = []
    software = check_service(install(tmp_path, f"git+{ROOT.as_uri()}", *oldest), tmp_path)
    assert not oldest or f"numpy=={software['numpy'].removesuffix('.0')}" in oldest
