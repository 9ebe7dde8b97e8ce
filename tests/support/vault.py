"""A real vault in a process of its own, as `tramesa serve` runs it."""

import os
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import requests

from tests.support.needs import ROOT, eventually


class RunningVault:
    """`folder` holds storage/, the index and the rest. The address stays the same across restarts."""

    def __init__(self, folder, listener, environment, application):
        self.folder = Path(folder)
        self.url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        self.environment = {"TRAMESA_VAULT_FOLDER": str(folder), "TRAMESA_VAULT_VERIFY_DAYS": "0", **environment}
        self.application = application
        self.process = None
        self._listener = listener

    def start(self, ready=True):
        descriptor = self._listener.fileno()
        options = ["--bind", f"fd://{descriptor}", "--config", "python:portal.gunicorn"]
        self.process = subprocess.Popen(
            [sys.executable, "-m", "gunicorn", *options, self.application],
            cwd=ROOT,
            env={**os.environ, **self.environment},
            pass_fds=[descriptor],
            process_group=0,
        )
        eventually(lambda: not ready or self._is_ready(), "the vault")

    def kill(self):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    def stored_file(self, content):
        """The newest file in storage that holds these bytes, for tests that damage it."""
        paths = (path for path in self.folder.glob("storage/*/*/v1/content/*") if path.stat().st_size == len(content))
        return max((path for path in paths if path.read_bytes() == content), key=lambda path: path.stat().st_mtime_ns)

    def _is_ready(self):
        assert self.process.poll() is None, "the vault failed to start"
        with suppress(requests.RequestException), requests.Session() as session:
            session.trust_env = False
            return session.get(f"{self.url}/healthz", timeout=2).ok


@contextmanager
def running_vault(folder, owner, application="portal.vault.wsgi", **environment):
    """`environment` takes TRAMESA_* variables."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    (Path(folder) / "owner.pem").write_text(owner.certificate_pem)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        vault = RunningVault(folder, listener, environment, application)
        try:
            vault.start()
            yield vault
        finally:
            vault.kill()
