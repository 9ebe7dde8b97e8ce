"""A fresh `tramesa serve` for one measurement, so that no row meets another's files, caches or delayed jobs."""

import itertools
import os
import random
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from bench.figures import MB
from portal.connectors.configuration import Configuration
from portal.connectors.identity import ARCHIVISTS, Identity
from portal.packages.keys import KeyPair
from tests.support.browsing import Deposit, Person, description
from tests.support.site import Site, descendants

ARCHIVIST = Identity("archivist", "demo", "general", (ARCHIVISTS,))
CURL = ("curl", "--silent", "--show-error", "--fail", "--noproxy", "*")
_numbers = itertools.count(1)


@dataclass
class Stage:
    site: Site
    scratch: Path

    def person(self, role: str) -> Person:
        return Person(self.site.url).sign_in(role, self.site.passwords[role])

    @cached_property
    def vault(self) -> Configuration:
        """The way in for a second client application, which baselines use to go past the portal."""
        key, certificate = KeyPair.generate("Baselines"), self.scratch / "baselines.pem"
        certificate.write_text(key.certificate_pem)
        self.site.run("vault", "trust", certificate, "demo/general")
        return Configuration(f"http://127.0.0.1:{self.site.port + 1}", {"digest": "sha256"}, key)

    def free_page_cache(self) -> None:
        """A virtual machine pays its host for each page that it first uses, so rounds should reuse the same ones."""
        os.sync()
        for path in self.site.data.rglob("*"):
            with suppress(OSError):
                if path.stat().st_size > MB:
                    with path.open("rb") as file:
                        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)

    def processes(self) -> dict[int, str]:
        """What each of the portal's processes is."""
        assert self.site.process
        kinds = {"portal.vault.wsgi": "vault", "portal.wsgi": "web", "portal worker": "worker"}
        return {self.site.process.pid: "supervisor"} | {
            pid: next((kind for word, kind in kinds.items() if word in command), "queue")
            for pid, command in descendants(self.site.process.pid).items()
        }


@contextmanager
def fresh_stage() -> Iterator[Stage]:
    with tempfile.TemporaryDirectory(prefix="tramesa-bench-") as folder:
        # A new vault would make its first fixity check half a minute in.
        site = Site(Path(folder, "data"), env={"TRAMESA_VAULT_VERIFY_DAYS": "0"})
        with site.serving("--demo"):
            yield Stage(site, Path(folder))


def random_file(path: Path, size: int) -> Path:
    chance = random.Random(path.name)
    with path.open("wb") as file:
        file.writelines(chance.randbytes(min(MB, size - start)) for start in range(0, size, MB))
        file.flush()
        os.fsync(file.fileno())
    return path


def described(person: Person, *, case_file: bool = False) -> Deposit:
    """A new draft that lacks only its files."""
    deposit, number = person.start(case_file=case_file), f"{os.getpid()}-{next(_numbers)}"
    deposit.save(description(f"Survey {number}", f"BENCH-{number}", case_file=case_file))
    return deposit


def archive(deposit: Deposit) -> str:
    deposit.send()
    return deposit.archived()


def download_command(person: Person, link: str) -> list[str]:
    return [*CURL, "--cookie", f"sessionid={person.session.cookies['sessionid']}", person.url + link]


def sha1sum(command: list[str]) -> str:
    """`command | sha1sum`."""
    with subprocess.Popen(command, stdout=subprocess.PIPE) as source:
        digest = subprocess.check_output(["sha1sum"], stdin=source.stdout, text=True).split()[0]
    if source.returncode:
        raise subprocess.CalledProcessError(source.returncode, command[0])
    return digest
