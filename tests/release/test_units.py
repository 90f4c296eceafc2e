"""deploy/'s systemd units, settings file and Slurm script."""

import configparser
import shlex
from contextlib import closing

import pytest

from service.catalog.settings import Settings
from tests.release.programs import ROOT, adapted, need, parsed, run
from tests.service.cli.shadows import plant
from tests.support import slurm
from tests.support.processes import BEAMLOOP, environment, eventually
from tests.support.service import Service
from tests.support.watching import workers

DEPLOY, INSTALLED = ROOT / "deploy", "/opt/beamloop/bin/beamloop"
UNITS = sorted((DEPLOY / "systemd").iterdir())


def test_systemd_finds_no_fault_in_the_units(tmp_path):
    need("systemd-analyze")
    for unit in UNITS:
        (tmp_path / unit.name).write_text(unit.read_text().replace(INSTALLED, BEAMLOOP))
    names = " ".join(f"./{unit.name}" for unit in UNITS)
    # It only warns of a setting that it does not know.
    said = run("sh", "-c", f"systemd-analyze verify --man=no {names} 2>&1", cwd=tmp_path)
    assert [line for line in said.splitlines() if "beamloop" in line] == []


@pytest.mark.parametrize("unit", [it for it in UNITS if it.suffix == ".service"], ids=lambda it: it.name)
def test_each_units_command_line_is_accepted(unit):
    (parser := configparser.ConfigParser(interpolation=None)).read(unit)
    program, *words = shlex.split(parser["Service"]["ExecStart"].replace("%i", "previews"))
    assert (program, parsed(words)["home"]) == (INSTALLED, None)


def test_the_settings_file_names_only_settings(monkeypatch):
    lines = (DEPLOY / "beamloop.env").read_text().splitlines()
    pairs = [
        shlex.split(line.lstrip("#"))[0].split("=", 1)
        for line in lines
        if line.lstrip("#").startswith("BEAMLOOP_")
    ]
    for name, value in pairs:
        assert name.removeprefix("BEAMLOOP_").lower() in Settings.model_fields
        monkeypatch.setenv(name, value)
    assert Settings.load().prefix == "/beamloop"


@pytest.mark.release
@pytest.mark.skipif(not slurm.INSTALLED, reason="needs slurmctld, slurmd, slurm-client and munge")
def test_the_slurm_script_brings_a_worker(postgres, valkey, scan, tmp_path):
    shared = {"database_url": postgres.new_database(), "broker_url": valkey.url}
    with closing(slurm.Slurm()) as cluster, Service(tmp_path, "--no-worker", **shared) as service:
        local = {
            "/var/lib/beamloop": service.home,
            "#BEAMLOOP_DATABASE_URL": "BEAMLOOP_DATABASE_URL",
            "postgresql://beamloop:PASSWORD@db/beamloop": shared["database_url"],
            "#BEAMLOOP_BROKER_URL": "BEAMLOOP_BROKER_URL",
            "redis://:PASSWORD@db:6379/0": valkey.url,
        }
        (settings := tmp_path / "beamloop.env").write_text(
            adapted((DEPLOY / "beamloop.env").read_text(), local)
        )
        local = {"/etc/beamloop.env": settings, INSTALLED: BEAMLOOP}
        (script := tmp_path / "worker.sbatch").write_text(adapted((DEPLOY / script.name).read_text(), local))
        env = environment() | {"SLURM_CONF": str(cluster.configuration), "PYTHONPATH": "."}
        run("sbatch", "--cpus-per-task=1", "--mem=2G", script, cwd=plant(tmp_path / "desk"), env=env)

        service.add_worker("--queue", "previews")
        service.succeeded(service.submit(service.upload(scan), "mbir"))
        [worker] = [it for it in workers(service) if it.queue == "jobs"]
        assert (worker.slurm_job, worker.cores, worker.memory) == (*cluster.jobs(), 1, int(0.8 * 2 * 2**30))
        cluster.run("scancel", worker.slurm_job)
        eventually(lambda: [it.queue for it in workers(service)] == ["previews"])
