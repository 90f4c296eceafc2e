import pytest

from service.catalog.settings import Settings
from workers import equipment

MIB = 2**20


@pytest.mark.parametrize(
    ("membership", "limits"),
    [
        ("0::/", {"memory.max": 100 * MIB}),
        ("0::/slice/unit", {"slice/unit/memory.max": "max", "slice/memory.max": 100 * MIB}),
        ("4:memory:/docker/1\n1:cpu:/", {"memory/memory.limit_in_bytes": 100 * MIB}),
        (
            "4:memory:/job",
            {"memory/memory.limit_in_bytes": 2**63, "memory/job/memory.limit_in_bytes": 100 * MIB},
        ),
    ],
)
def test_a_worker_keeps_within_its_control_group(tmp_path, monkeypatch, membership, limits):
    for name, content in (limits | {"cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    monkeypatch.setattr(equipment, "MEMBERSHIPS", tmp_path / "cgroup")
    monkeypatch.setattr(equipment, "GROUPS", tmp_path)
    assert equipment.memory(Settings.load()) == 80 * MIB


@pytest.mark.parametrize("given", [{"MEM_PER_NODE": "100"}, {"MEM_PER_CPU": "50", "CPUS_ON_NODE": "2"}])
def test_a_worker_keeps_within_its_slurm_job(monkeypatch, given):
    for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE"):
        monkeypatch.setenv(f"SLURM_{name}", given.get(name, ""))
    assert equipment.memory(Settings.load()) == 80 * MIB
