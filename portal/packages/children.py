"""Starts the child processes in which untrusted files are opened."""

import os
import subprocess
import sys
from pathlib import Path
from typing import IO

import portal


def start_child(module: str, stdin: IO[bytes] | int = subprocess.PIPE) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-m", module],
        stdin=stdin,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        cwd=Path(portal.__file__).parents[1],
        # The rest of the environment holds the portal's secrets.
        env={name: value for name, value in os.environ.items() if name.startswith(("PYTHON", "LD_", "LC_", "LANG"))},
    )
