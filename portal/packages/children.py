"""Starts and confines the child processes in which untrusted files are opened."""

import ctypes
import os
import resource
import subprocess
import sys
from pathlib import Path
from typing import IO

import portal

_NEW_NETWORK, _NEW_USER = 0x40000000, 0x10000000


def start_child(module: str, *arguments: str, stdin: IO[bytes] | int = subprocess.PIPE) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-m", module, *arguments],
        stdin=stdin,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        cwd=Path(portal.__file__).parents[1],
        # The rest of the environment holds the portal's secrets.
        env={name: value for name, value in os.environ.items() if name.startswith(("PYTHON", "LD_", "LC_", "LANG"))},
    )


def confine(memory_bytes: int) -> None:
    """For the child to call, before it has a second thread."""
    resource.setrlimit(resource.RLIMIT_AS, (memory_bytes, memory_bytes))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    # An empty network of its own. Without privileges that takes a user namespace, which some systems forbid.
    unshare = getattr(ctypes.CDLL(None), "unshare", None)
    if unshare and unshare(_NEW_NETWORK) != 0:
        unshare(_NEW_USER | _NEW_NETWORK)
