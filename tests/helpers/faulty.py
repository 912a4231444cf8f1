"""Runs a measurement in which one rank meets a fault.

    faulty.py cli|api FAULT RANK STAGE INPUT OUTPUT OPTIONS_AS_JSON

The fault strikes as that rank enters the stage, or for "saving" once an HDF5 file is half written. Its time goes
to OUTPUT.struck.
"""

import json
import os
import resource
import signal
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path

from jobs import flags, measure
from mpi4py import MPI

from pespice.cli import main
from pespice.errors import PespiceError
from pespice.runtime import groups
from pespice.runtime.progress import Progress

interface, fault, rank, stage, source, output, options = sys.argv[1:]


def strike():
    Path(f"{output}.struck").write_text(str(time.time()))
    if fault == "raise":
        raise ZeroDivisionError("injected")
    if fault == "refuse":
        raise PespiceError("injected")
    if fault == "memory":
        raise MemoryError
    if fault == "disk":
        resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))
    elif fault == "deaf":  # SIGTERM arrives in an MPI call that never returns.
        threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGTERM)).start()
        MPI.COMM_SELF.recv()
    elif fault == "cancel":  # As a time limit does, to every rank.
        for pid in reversed(pids):
            os.kill(pid, signal.SIGTERM)
    else:
        os.kill(os.getpid(), getattr(signal, fault))


@contextmanager
def faulty_stage(self, name, steps=None):
    with usual_stage(self, name, steps) as advance:
        if self.prefix + name == stage:
            strike()
        yield advance


def faulty_write(group, value):
    usual_write(group, value)
    if stage == "saving":
        strike()


pids = MPI.COMM_WORLD.allgather(os.getpid())
usual_stage, usual_write = Progress.stage, groups.write_fields
if MPI.COMM_WORLD.rank == int(rank):
    Progress.stage, groups.write_fields = faulty_stage, faulty_write
if interface == "cli":
    sys.exit(main(["measure", source, "-o", output, "--overwrite", *flags(**json.loads(options))]))
measure(source, output=output, overwrite=True, **json.loads(options))
