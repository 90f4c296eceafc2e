"""A real `beamloop serve` with its workers, driven over HTTP."""

import io
import os
import ssl
import subprocess
from functools import cached_property
from pathlib import Path

import h5py
import httpx

from service.catalog.catalog import Catalog
from service.catalog.settings import Settings
from tests.support.processes import BEAMLOOP, environment, eventually, free_port, kill
from tests.support.scans import MISCHIEF
from workers.tether import tethered

TOKEN = "the-administrator's-token-for-tests"


def volume(response):
    """The main array of a downloaded result."""
    with h5py.File(io.BytesIO(response.raise_for_status().content)) as file:
        return file["entry/data/data"][()]


class Service:
    """`settings` become `BEAMLOOP_*` variables. `http` calls /api/v1 as the administrator.

    The processes of a `mischievous` one load mischief/sitecustomize.py.
    """

    def __init__(self, folder, *options, mischievous=False, **settings):
        self.mischievous = mischievous
        self.folder, self.home, self.log = Path(folder), Path(folder) / "home", Path(folder) / "service.log"
        self.options, self.port = options, free_port()
        self.settings = {"admin_token": TOKEN, "home": self.home} | settings
        self.url, self.token = f"http://127.0.0.1:{self.port}", TOKEN
        self.process, self.workers = None, []
        self.http = self.client(TOKEN)

    def client(self, token):
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        # Loading the authorities' certificates, which plain HTTP does not need, takes longer than most tests.
        options = {"timeout": 200, "trust_env": False, "verify": ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)}
        return httpx.Client(base_url=f"{self.url}/api/v1", headers=headers, **options)

    def spawn(self, *arguments, prefix=(), **settings):
        """Start a `beamloop` command with the service's settings."""
        with self.log.open("ab") as log:
            command = [*prefix, *tethered([BEAMLOOP, *map(str, arguments)])]
            env = environment(**self.settings | settings)
            if self.mischievous:
                env["PYTHONPATH"] = os.pathsep.join(filter(None, [MISCHIEF, env.get("PYTHONPATH")]))
            return subprocess.Popen(command, env=env, cwd=self.folder, stdout=log, stderr=log)

    def is_up(self):
        assert self.process.poll() is None, self.log.read_text()
        try:
            return self.http.get(f"{self.url}/readyz").is_success
        except httpx.TransportError:
            return False

    def start(self, prefix=()):
        self.process = self.spawn("serve", "--port", self.port, *self.options, prefix=prefix)
        eventually(self.is_up)
        return self

    def add_worker(self, *options, **settings):
        self.workers.append(self.spawn("worker", *options, **settings))
        return self.workers[-1]

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        for process in (*self.workers, self.process):
            kill(process)
        self.http.close()
        if "catalog" in vars(self):
            self.catalog.close()

    @cached_property
    def catalog(self):
        """Direct access to the service's database."""
        fields = {name: value for name, value in self.settings.items() if name in Settings.model_fields}
        return Catalog(Settings.load(**fields))

    def user(self, name, *proposals):
        """Add a user, and return an HTTP client with their token."""
        self.http.post("/admin/users", json={"name": name, "proposals": proposals}).raise_for_status()
        return self.client(self.http.post(f"/admin/users/{name}/tokens").raise_for_status().json()["token"])

    def upload(self, path, http=None, wait=True, **query):
        """The dataset; with `wait`, once it has been inspected."""
        http = http or self.http
        with Path(path).open("rb") as file:
            response = http.post("/datasets", params={"name": Path(path).name} | query, content=file)
        dataset = response.raise_for_status().json()
        return http.get(f"/datasets/{dataset['id']}", params={"wait": 180}).json() if wait else dataset

    def submit(self, dataset, method, http=None, **parameters):
        """The new job's id."""
        job = {"dataset_id": dataset["id"], "method": method, "parameters": parameters}
        return (http or self.http).post("/jobs", json=job).raise_for_status().json()["id"]

    def job(self, job_id, wait=0):
        return self.http.get(f"/jobs/{job_id}", params={"wait": wait}).raise_for_status().json()

    def succeeded(self, job_id):
        job = self.job(job_id, wait=180)
        assert job["state"] == "succeeded", f"{job}\n{self.log.read_text()[-5000:]}"
        return job

    def result(self, job_id):
        """The volume, once the job has succeeded."""
        self.succeeded(job_id)
        return volume(self.http.get(f"/jobs/{job_id}/result"))
