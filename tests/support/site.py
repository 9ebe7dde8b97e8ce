"""The whole portal as `tramesa serve` runs it: real processes, reached only from outside."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

import pytest
import requests

from tests.support.needs import ROOT, eventually, free_port

MANAGE = (sys.executable, str(ROOT / "manage.py"))
_OF_THE_TEST_RUN = ("DJANGO_", "DATABASE_URL", "REDIS_URL", "TRAMESA_", "PYTHONPATH")


def environment(data, **extra):
    kept = {name: value for name, value in os.environ.items() if not name.startswith(_OF_THE_TEST_RUN)}
    return {**kept, "TRAMESA_DATA": str(data), **extra}


def free_port_pair():
    while True:
        port = free_port()
        with suppress(OSError), socket.create_server(("127.0.0.1", port + 1)):
            return port


def is_ready(url):
    try:
        return requests.get(f"{url}/healthz", timeout=5).ok
    except requests.RequestException:
        return False


def descendants(pid):
    """The living processes below one, each with its command line."""
    found = {}
    for children in Path(f"/proc/{pid}/task").glob("*/children"):
        with suppress(OSError):
            for child in map(int, children.read_text().split()):
                found[child] = Path(f"/proc/{child}/cmdline").read_text().replace("\0", " ")
                found |= descendants(child)
    return found


@dataclass
class Site:
    data: Path
    port: int = field(default_factory=free_port_pair)
    command: tuple[str, ...] = MANAGE
    env: dict[str, str] = field(default_factory=dict)
    process: subprocess.Popen | None = None

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    @property
    def output(self):
        return self.data.with_suffix(".log").read_text()

    @property
    def passwords(self):
        return dict(re.findall(r"^  (\w+) +(\S+)$", self.output, re.MULTILINE))

    def run(self, *args, check=True, **env):
        done = subprocess.run(
            [*self.command, *map(str, args)],
            env=environment(self.data, **self.env, **env),
            cwd=self.data.parent,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
        assert not check or done.returncode == 0, done.stdout + done.stderr
        return done

    def json(self, *args, who="archivist", check=True):
        return json.loads(self.run(*args, "--as", who, "--fonds", "demo/general", "--json", check=check).stdout)

    @contextmanager
    def serving(self, *args):
        with self.data.with_suffix(".log").open("w") as log:
            self.process = subprocess.Popen(
                [*self.command, "serve", "--port", str(self.port), *args],
                env=environment(self.data, **self.env),
                cwd=self.data.parent,
                stdout=log,
                stderr=subprocess.STDOUT,
            )
        try:
            eventually(lambda: self.process.poll() is not None or is_ready(self.url), "the portal", seconds=240)
            assert self.process.poll() is None, self.output
            yield self
        finally:
            self.process.send_signal(signal.SIGINT)
            self.process.wait()


@pytest.fixture(scope="module")
def demo_site(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("site") / "data").serving("--demo") as site:
        yield site
