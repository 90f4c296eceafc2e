"""docker-compose.yml's own commands, environment, order and health checks, as processes on this machine."""

import json
import re
import shlex
import subprocess
from contextlib import ExitStack
from graphlib import TopologicalSorter
from pathlib import Path

import psycopg
import redis
import yaml

import beamloop
from service.cli.private_broker import valkey_command
from tests.release.programs import ROOT
from tests.support.processes import BEAMLOOP, environment, eventually, free_port, kill
from tests.support.scans import error_against_truth
from tests.support.servers import BINARIES
from tests.support.service import TOKEN

COMPOSE = (ROOT / "docker-compose.yml").read_text()
IMAGE = (ROOT / "Dockerfile").read_text().replace("\\\n", "").rpartition("\nFROM ")[2]
VARIABLE = re.compile(r"\$\{(\w+):([?-])([^}]*)\}")


def instruction(name):
    """What follows an instruction in the Dockerfile's last stage."""
    [rest] = re.findall(rf"^{name} (.*)", IMAGE, re.MULTILINE)
    return rest


def test_no_secret_has_a_default_and_only_the_api_is_published():
    services = yaml.safe_load(COMPOSE)["services"]
    for service in services.values():
        for name, value in service.get("environment", {}).items():
            if re.search("PASSWORD|TOKEN|SECRET|DATABASE_URL", name):
                assert VARIABLE.search(value)[2] == "?", name
    assert {name for name, service in services.items() if "ports" in service} == {"api"}
    assert instruction("USER") not in ("0", "root")


class Stack:
    """Containers become processes, host names loopback ports, and volumes folders."""

    def __init__(self, folder, postgres, ending, dotenv):
        self.folder, self.postgres, self.ending = folder, postgres, ending
        self.api_port, self.redis_port, self.processes = free_port(), free_port(), {}
        text = VARIABLE.sub(lambda it: dotenv[it[1]] if it[2] == "?" else dotenv.get(it[1], it[3]), COMPOSE)
        self.services = yaml.safe_load(text)["services"]

    def local(self, text):
        places = {
            "postgres:5432": f"127.0.0.1:{self.postgres.port}",
            "redis:6379": f"127.0.0.1:{self.redis_port}",
            "0.0.0.0": "127.0.0.1",
            "8000": str(self.api_port),
        }
        return re.sub("|".join(map(re.escape, places)), lambda match: places[match[0]], text)

    def volume(self, service, mount):
        """The folder that stands for what the service has mounted there."""
        [name] = [it.partition(":")[0] for it in service["volumes"] if it.endswith(f":{mount}")]
        (self.folder / name).mkdir(exist_ok=True)
        return self.folder / name

    def _spawn(self, name, command, **options):
        with (self.folder / "log").open("ab") as log:
            self.processes[name] = process = subprocess.Popen(command, stdout=log, stderr=log, **options)
        self.ending.callback(kill, process)

    def start(self, name):
        service = self.services[name]
        if name == "postgres":
            # What the image does on its first start.
            user, password = (service["environment"][f"POSTGRES_{it}"] for it in ("USER", "PASSWORD"))
            with psycopg.connect(self.postgres.url(), autocommit=True) as connection:
                connection.execute(f"CREATE ROLE {user} LOGIN PASSWORD '{password}'")
                connection.execute(f"CREATE DATABASE {user} OWNER {user}")
            url = self.services["api"]["environment"]["BEAMLOOP_DATABASE_URL"]
            assert url == f"postgresql://{user}:{password}@postgres:5432/{user}"
        elif name == "redis":
            options = [*service["command"][1:], "--bind", "127.0.0.1", "--port", str(self.redis_port)]
            self._spawn(name, valkey_command(*options), cwd=self.volume(service, "/data"))
        else:
            image = dict(pair.split("=") for pair in shlex.split(instruction("ENV")))
            variables = {key: self.local(value) for key, value in service["environment"].items()}
            env = environment(home=self.volume(service, image["BEAMLOOP_HOME"])) | variables
            [program] = json.loads(instruction("ENTRYPOINT"))
            self._spawn(
                name, [Path(BEAMLOOP).with_name(program), *map(self.local, service["command"])], env=env
            )

    def healthy(self, name):
        assert name == "postgres" or self.processes[name].poll() is None, (self.folder / "log").read_text()
        if name == "redis":
            # Its check is redis-cli, which does not come with the server here.
            with redis.Redis(port=self.redis_port, retry=None) as client:
                try:
                    return client.execute_command(*self.services[name]["healthcheck"]["test"][2:])
                except redis.ConnectionError:
                    return False
        if name == "postgres":
            _, program, *arguments = self.services[name]["healthcheck"]["test"]
            command = [BINARIES / program, *arguments, "--port", str(self.postgres.port)]
        else:
            program, *arguments = json.loads(instruction("HEALTHCHECK").partition("CMD")[2])
            command = [Path(BEAMLOOP).with_name(program), *map(self.local, arguments)]
        return subprocess.run(command, capture_output=True).returncode == 0

    def up(self):
        needs = {name: service.get("depends_on", {}) for name, service in self.services.items()}
        for name in TopologicalSorter(needs).static_order():
            for other, wanted in needs[name].items():
                if wanted["condition"] == "service_completed_successfully":
                    assert self.processes[other].wait() == 0, (self.folder / "log").read_text()
                else:
                    eventually(lambda other=other: self.healthy(other))
            self.start(name)


def test_a_job_runs_through_the_compose_files_services(postgres, scan, tmp_path):
    dotenv = {"POSTGRES_PASSWORD": "thePassword1", "BEAMLOOP_ADMIN_TOKEN": TOKEN}
    with ExitStack() as ending:
        (stack := Stack(tmp_path, postgres, ending, dotenv)).up()
        eventually(lambda: stack.healthy("api"), pause=1)
        with beamloop.Client(f"http://127.0.0.1:{stack.api_port}", TOKEN) as client:
            dataset_id = client.upload(scan)
            eventually(lambda: client.dataset(dataset_id, 1)["state"] == "ready")
            job_id = client.submit(dataset_id, "mbir")["id"]
            eventually(lambda: client.job(job_id, 1)["finished_at"])
            client.download(job_id, tmp_path / "result.h5")
        assert error_against_truth(beamloop.read_array(tmp_path / "result.h5"), scan) < 0.4
        assert list((tmp_path / "redis").rglob("*.aof"))
        assert not (tmp_path / "home" / "beamloop.db").exists()

        stack.processes["redis"].terminate()
        stack.processes["redis"].wait()
        assert not stack.healthy("api")
        stack.processes["worker"].terminate()
        assert stack.processes["worker"].wait() == 0
