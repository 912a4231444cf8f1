"""A cluster on this machine: a private SLURM of two nodes on loopback, and Open MPI beside the MPICH wheel."""

import getpass
import ipaddress
import os
import shutil
import socket
import subprocess
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil
import pytest
from support import BIN, run

OPEN_MPIRUN = "mpirun.openmpi"
OPEN_MPI_LAUNCHER = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
}
OPEN_MPI = OPEN_MPI_LAUNCHER | {"MPI4PY_LIBMPI": "libmpi.so.40"}
"""The environment in which mpi4py takes Open MPI in place of the wheel."""

SEARCH_PATH = os.pathsep.join([str(BIN), os.environ["PATH"], "/usr/sbin"])
NODES = ("node1", "node2")

CONFIG = """\
ClusterName=private
SlurmctldHost={host}({address})
SlurmctldPort={ports[0]}
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/none
CredType=cred/none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0,sched_interval=1,sched_min_interval=0
SlurmdParameters=config_overrides
DefMemPerCPU=1024
KillWait=5
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/%n.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/%n.log
NodeName=node1 NodeHostname={host} NodeAddr={address} Port={ports[1]} CPUs=16 RealMemory=131072
NodeName=node2 NodeHostname={host} NodeAddr={address} Port={ports[2]} CPUs=16 RealMemory=131072
PartitionName=all Nodes=ALL Default=YES State=UP
"""


def unavailable(reason):
    (pytest.fail if os.environ.get("PESPICE_TEST_CLUSTER") else pytest.skip)(reason)


def require(*programs):
    for program in programs:
        if not shutil.which(program, path=SEARCH_PATH):
            unavailable(f"{program} is not installed (Debian: slurmctld slurmd slurm-client openmpi-bin)")


def wait_until(condition, seconds, what):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.1)


class Slurm:
    def __init__(self, config):
        # On a real cluster, the site's variables would otherwise steer these jobs.
        inherited = [name for name in os.environ if name.startswith(("SLURM_", "SBATCH_", "SRUN_"))]
        self.prefix = ["env", *(f"--unset={name}" for name in inherited), f"SLURM_CONF={config}", f"PATH={SEARCH_PATH}"]
        self.prefix += ["UCX_NET_DEVICES=lo", "FI_TCP_IFACE=lo", "FI_SOCKETS_IFACE=lo"]
        self.daemons = []

    def run(self, *command, **options):
        return run([*self.prefix, *command], **{"timeout": 120} | options)

    def submit(self, *arguments, cwd):
        return self.run("sbatch", "--parsable", *arguments, cwd=cwd).stdout.strip()

    def states(self, *selection):
        return set(self.run("squeue", "--noheader", "--format=%T", *selection).stdout.split())

    def finish(self, job, folder):
        """Wait for a job or an array, and require that it succeeded."""
        wait_until(lambda: not self.states(f"--jobs={job}"), 240, f"job {job}")
        logs = "".join(log.read_text() for log in Path(folder).glob(f"slurm-{job}*.out"))
        assert self.states(f"--jobs={job}", "--states=all") == {"COMPLETED"}, logs
        return logs

    def require_pmix(self):
        if self.run("srun", "--mpi=pmix", "-n1", "true", check=False).returncode:
            unavailable("srun cannot load PMIx (Debian: libpmix-dev)")

    def listening(self):
        sockets = [found for daemon in self.daemons for found in psutil.Process(daemon.pid).net_connections()]
        return {found.laddr.ip for found in sockets if found.status == psutil.CONN_LISTEN}


@contextmanager
def private_slurm(folder):
    require("slurmctld", "slurmd", "sbatch", "srun")
    if os.geteuid():
        unavailable("slurmd starts jobs only as root")
    # SLURM listens on the address of the host's name, and these daemons ask nobody for credentials.
    host = socket.gethostname()
    address = socket.gethostbyname(host)
    if not ipaddress.ip_address(address).is_loopback:
        unavailable(f"the name {host} stands for {address}, so SLURM cannot be kept on loopback")
    with ExitStack() as probes:
        ports = [probes.enter_context(socket.create_server((address, 0))).getsockname()[1] for _ in range(3)]
    for name in ("state", *NODES):
        (folder / name).mkdir()
    config = folder / "slurm.conf"
    config.write_text(
        CONFIG.format(host=host.split(".")[0], address=address, ports=ports, user=getpass.getuser(), folder=folder)
    )
    slurm = Slurm(config)

    def all_idle():
        return slurm.run("sinfo", "--noheader", "--format=%T %D", check=False).stdout.split() == ["idle", "2"]

    with ExitStack() as cleanup:
        for command in (["slurmctld"], *(["slurmd", "-N", node] for node in NODES)):
            quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
            slurm.daemons.append(subprocess.Popen([*slurm.prefix, *command, "-D"], cwd=folder, **quiet))
            cleanup.callback(_stop, slurm.daemons[-1])
            wait_until(lambda: psutil.Process(slurm.daemons[-1].pid).net_connections(), 30, f"{command}; see {folder}")
        wait_until(all_idle, 30, f"the nodes; see the logs in {folder}")
        cleanup.callback(wait_until, lambda: not slurm.states(), 30, "the jobs to end")
        cleanup.callback(slurm.run, "scancel", "--partition=all")
        yield slurm


def _stop(daemon):
    daemon.terminate()
    try:
        daemon.wait(10)
    except subprocess.TimeoutExpired:
        daemon.kill()
        daemon.wait()
