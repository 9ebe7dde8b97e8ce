"""Keeps the embedded set-up's processes running, and ends them together."""

import ctypes
import logging
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass, field

from django.conf import settings

from portal.core.vault_folder import VaultFolder
from portal.packages.errors import TramesaError
from portal.packages.messages import Message

logger = logging.getLogger(__name__)

_GRACE_SECONDS = 5
_QUICK_FAILURE_SECONDS = 3
_MOST_QUICK_FAILURES = 5
_PR_SET_PDEATHSIG = 1


def _end_with_parent() -> None:
    """Even `kill -9` of the supervisor then leaves nothing holding the ports."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


def child_environment() -> dict[str, str]:
    """A child starts in another folder, so it is given full paths."""
    paths = {
        "TRAMESA_DATA": settings.DATA.root,
        "TRAMESA_VAULT_FOLDER": VaultFolder.from_environment(settings.DATA).path,
        "TRAMESA_BACKUP_FOLDER": settings.BACKUP_FOLDER,
    }
    return {**os.environ, **{name: str(path) for name, path in paths.items()}}


def run(*arguments: str) -> subprocess.CompletedProcess[str]:
    """A `tramesa` command, in a process of its own."""
    command = [sys.executable, "-m", "portal", *arguments]
    folder, environment = settings.PACKAGE_DIR.parent, child_environment()
    return subprocess.run(command, cwd=folder, env=environment, input="", capture_output=True, text=True, check=False)


@dataclass
class Service:
    name: str
    command: list[str]
    inherits: tuple[int, ...] = ()
    process: subprocess.Popen[bytes] | None = field(default=None, init=False)
    _started: float = field(default=0, init=False)
    _quick_failures: int = field(default=0, init=False)

    def start(self) -> None:
        self._started = time.monotonic()
        self.process = subprocess.Popen(
            self.command,
            stdin=subprocess.DEVNULL,
            # From here `python -m` finds this very package, in a checkout as in an installation.
            cwd=settings.PACKAGE_DIR.parent,
            env=child_environment(),
            pass_fds=self.inherits,
            # Its own group, so that Ctrl-C reaches the supervisor alone, which stops things in order.
            process_group=0,
            preexec_fn=_end_with_parent if sys.platform == "linux" else None,
        )

    def revive(self) -> None:
        if self.process is None or self.process.poll() is None:
            return
        self.kill()
        failed_alone = self.process.returncode > 0 and time.monotonic() - self._started < _QUICK_FAILURE_SECONDS
        self._quick_failures = self._quick_failures + 1 if failed_alone else 0
        if self._quick_failures >= _MOST_QUICK_FAILURES:
            message = Message("The %(name)s process keeps failing. Its errors are above.", name=self.name)
            raise TramesaError("process-failing", message)
        logger.warning("The %s process ended with status %s, and starts again", self.name, self.process.returncode)
        self.start()

    def kill(self) -> None:
        """End the process and whatever it started."""
        if self.process:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()


def stop(*services: Service) -> None:
    """Ask, then insist. Interrupted work is safe: it is swept up after the next start."""
    running = [service.process for service in services if service.process]
    for process in running:
        process.terminate()
    deadline = time.monotonic() + _GRACE_SECONDS
    for process in running:
        with suppress(subprocess.TimeoutExpired):
            process.wait(max(0, deadline - time.monotonic()))
    for service in services:
        service.kill()
