"""A real single-node Slurm on loopback, from the packages slurmctld, slurmd, slurm-client and munge."""

import getpass
import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

from tests.support.processes import eventually, free_port, kill
from workers.tether import tethered

SEARCHED = f"{os.environ['PATH']}:/usr/sbin"
DAEMONS = {name: shutil.which(name, path=SEARCHED) for name in ("munged", "slurmctld", "slurmd")}
INSTALLED = all(DAEMONS.values()) and shutil.which("sbatch")
CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}
SlurmdSpoolDir={folder}
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8192
PartitionName=all Nodes=ALL Default=YES State=UP
"""


class Slurm:
    """`configuration` is the value for SLURM_CONF."""

    def __init__(self):
        self._folder = folder = Path(tempfile.mkdtemp(prefix="beamloop-slurm-"))
        self.configuration = folder / "slurm.conf"
        host, ports = socket.gethostname().partition(".")[0], (free_port(), free_port())
        self.configuration.write_text(
            CONFIGURATION.format(host=host, ports=ports, user=getpass.getuser(), folder=folder)
        )
        self._environment = os.environ | {"SLURM_CONF": str(self.configuration)}
        (folder / "munge.key").write_bytes(os.urandom(128))
        (folder / "munge.key").chmod(0o600)
        files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
        self._daemons = [
            self._start("munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files)
        ]
        eventually((folder / "munge.socket").exists)
        self._daemons += [self._start("slurmctld", "-D"), self._start("slurmd", "-D", "-N", host)]
        eventually(lambda: self.run("sinfo", "--noheader", "--format=%T").strip() == "idle", pause=0.2)

    def _start(self, name, *options):
        with (self._folder / f"{name}.log").open("wb") as log:
            return subprocess.Popen(tethered([DAEMONS[name], *options]), env=self._environment, stderr=log)

    def run(self, *command):
        return subprocess.run(command, env=self._environment, capture_output=True, text=True).stdout

    def jobs(self):
        return self.run("squeue", "--noheader", "--format=%i").split()

    def close(self):
        self.run("scancel", "--me")
        eventually(lambda: not self.jobs(), pause=0.2)
        for daemon in reversed(self._daemons):
            kill(daemon)
        shutil.rmtree(self._folder)
