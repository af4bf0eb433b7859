"""Jobs for the tests of batches. They are in a module of their own, so that a worker can import them quickly."""

import os
import time
from pathlib import Path

import numpy as np
import psutil

from bayespipe.errors import InputError


def noted(folder, seed):
    """Leaves a file for each time that it runs. One named `kill-SEED` makes it kill its process, once."""
    Path(folder, f"ran-{seed}-{os.urandom(4).hex()}").touch()
    if (order := Path(folder, f"kill-{seed}")).exists():
        order.unlink()
        psutil.Process().kill()
    if Path(folder, f"refuse-{seed}").exists():
        raise InputError("it has no breaks.")
    return repr(np.random.default_rng(seed).random())


def endless(folder):
    """Leaves a file that is named after its process, and then waits."""
    Path(folder, str(os.getpid())).touch()
    time.sleep(600)
