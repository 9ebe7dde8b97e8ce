"""The portal on many machines: the Procfile's own lines, on PostgreSQL, Redis and S3, with no folder in common."""

import json
import logging
import os
import re
import secrets
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psycopg
import requests
from lxml import etree

from portal.core import jobs
from tests.support.browsing import Person
from tests.support.needs import ROOT, eventually, free_port, program
from tests.support.postgres import running_postgres
from tests.support.s3 import AWS, is_listening
from tests.support.site import environment, is_ready

PROCFILE = dict(line.split(": ", 1) for line in (ROOT / "Procfile").read_text().splitlines())
BUCKET = "tramesa"


def s3_settings(url):
    return {"TRAMESA_S3_BUCKET": BUCKET, "AWS_ENDPOINT_URL": url, **AWS}


def empty_redis():
    """A job."""
    jobs.get_queue().connection.flushall()
    logging.warning("emptied")


class Machine:
    """One command line, with a data folder and a scratch folder of its own."""

    def __init__(self, folder, line, settings):
        self.line, self.process = line, None
        self.data, self.scratch, self.log = folder / "data", folder / "tmp", folder / "log"
        self.scratch.mkdir(parents=True)
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        inherited = {name: value for name, value in environment(self.data).items() if not name.startswith("AWS_")}
        self.environment = {**inherited, "PATH": path, "TMPDIR": str(self.scratch), **settings}

    def run(self, line=None, check=True):
        command = ["sh", "-c", f"exec {line or self.line}"]
        done = subprocess.run(command, cwd=ROOT, env=self.environment, capture_output=True, text=True, timeout=240)
        assert not check or done.returncode == 0, done.stdout + done.stderr
        return done

    def start(self):
        with self.log.open("a") as log:
            command = ["sh", "-c", f"exec {self.line}"]
            self.process = subprocess.Popen(
                command, cwd=ROOT, env=self.environment, stdout=log, stderr=log, process_group=0
            )

    def kill(self):
        if self.process.returncode is None:
            with suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()

    def logged(self):
        """Fails on a whole line that is not JSON."""
        return [json.loads(line) for line in self.log.read_text().split("\n")[:-1]]

    def files(self):
        return [path for folder in (self.data, self.scratch) for path in folder.rglob("*") if not path.is_dir()]


class Cluster:
    def __init__(self, folder, stack):
        self._folder, self._stack = folder, stack
        redis_port, s3_port, vault_port, *web_ports = ports = [free_port() for _ in range(5)]
        self.urls = [f"http://127.0.0.1:{port}" for port in web_ports]
        redis = f"{program('redis-server')} --bind 127.0.0.1 --port {redis_port} --save '' --dir $TMPDIR"
        self.redis = self._start("redis", redis, {})
        self.s3 = self._start("s3", f"moto_server --host 127.0.0.1 --port {s3_port}", AWS)
        self._s3_url = f"http://127.0.0.1:{s3_port}"
        common = {"TRAMESA_URL": self.urls[0], "TRAMESA_LOG_LEVEL": "INFO"}
        self.settings = {
            **common,
            **s3_settings(self._s3_url),
            "DATABASE_URL": stack.enter_context(running_postgres()),
            "REDIS_URL": f"redis://127.0.0.1:{redis_port}",
            "EMAIL_URL": "dummymail://",
            "TRAMESA_SECRET_KEY": secrets.token_hex(32),
            "TRAMESA_ENCRYPTION_KEYS": secrets.token_hex(32),
            "TRAMESA_VAULT_URL": f"http://127.0.0.1:{vault_port}",
        }
        self.release = Machine(folder / "release", PROCFILE["release"], self.settings)
        owner = re.search(r"(?s)-----BEGIN.*END CERTIFICATE-----", self.release.run().stdout)[0]
        of_vault = {**common, "TRAMESA_VAULT_OWNER": owner, "TRAMESA_VAULT_PORT": str(vault_port)}
        self.vault = self._start("vault", PROCFILE["vault"], of_vault)
        self.workers = [self._start(f"worker-{number}", PROCFILE["worker"], self.settings) for number in (1, 2)]
        of_web = {**self.settings, "TRAMESA_BIND": "127.0.0.1"}
        self.webs = [self._start(f"web-{port}", PROCFILE["web"], {**of_web, "PORT": str(port)}) for port in web_ports]
        eventually(lambda: self._all_run() and all(map(is_listening, ports)), "the servers", seconds=240)
        self._bucket("PUT")
        self.wait_until_healthy()

    def _start(self, name, line, settings):
        machine = Machine(self._folder / name, line, settings)
        machine.start()
        self._stack.callback(machine.kill)
        return machine

    def _all_run(self):
        for machine in (self.redis, self.s3, self.vault, *self.workers, *self.webs):
            assert machine.process.poll() is None, machine.log.read_text()
        return True

    def _bucket(self, method):
        return Person(self._s3_url).request(method, f"/{BUCKET}")

    def wait_until_healthy(self):
        eventually(lambda: self._all_run() and all(map(is_ready, self.urls)), "a healthy portal", seconds=240)

    def objects(self):
        """The size of everything in the bucket, by key."""
        listed = etree.fromstring(self._bucket("GET").content).iter("{*}Contents")
        return {entry.findtext("{*}Key"): int(entry.findtext("{*}Size")) for entry in listed}

    def probe(self, path, **options):
        """The first web machine's status and answer."""
        with requests.Session() as session:
            session.trust_env = False
            reply = session.get(self.urls[0] + path, timeout=60, **options)
        return reply.status_code, reply.json()

    @contextmanager
    def database_away(self):
        """PostgreSQL ends the portal's connections and refuses new ones."""
        server, _slash, name = self.settings["DATABASE_URL"].rpartition("/")
        with psycopg.connect(f"{server}/template1", autocommit=True) as control:
            control.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
            try:
                control.execute(
                    "SELECT pg_terminate_backend(pid, 9999) FROM pg_stat_activity WHERE datname = %s", [name]
                )
                yield
            finally:
                control.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")

    def first_archivist(self):
        """With a fonds, by the commands that an administrator would use."""
        self.vault.run("python manage.py vault fonds town/records")
        self.release.run("python manage.py archive sync vault")
        link = self.release.run("python manage.py account add archivist --email archivist@example.org").stdout
        self.release.run("python manage.py grant archivist town/records archivist")
        person, password = Person(self.urls[0]), secrets.token_hex(12)
        form = person.get(link.strip().removeprefix(person.url))
        person.post(form.url.removeprefix(person.url), {"password1": password, "password2": password})
        return Person(self.urls[0]).sign_in("archivist", password)


@contextmanager
def running_cluster(folder):
    with ExitStack() as stack:
        yield Cluster(folder, stack)
