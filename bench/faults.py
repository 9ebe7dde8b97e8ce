"""Sends deposits through `tramesa serve` while its processes are killed and the vault's replies go astray.

Run `python -m bench.faults [--deposits N] [--seed N]` from a checkout. It exits 1 unless each deposit ends in the
archive exactly once with the right bytes, and unless the faults did real harm on the way. The seed fixes the files
and the order of the faults. What each one interrupts still depends on timing.
"""

import argparse
import hashlib
import json
import random
import shutil
import sqlite3
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from portal.core.data_folder import DataFolder
from tests.support.browsing import CHUNK_BYTES, PASSWORD, Deposit, Person, description, open_office
from tests.support.needs import eventually
from tests.support.proxy import running_proxy
from tests.support.sabotage import KINDS, Saboteur, plan_faults
from tests.support.site import Site, is_ready

CLERKS = 8
PATIENCE_SECONDS = 600
"""For any one step, and for the last deposits to settle. It only ends a run that has hung."""

_RECOVERED = "deposits that went through recovery"
_ADOPTED = "deposits that recovery found in the archive"
_RESENT = "deposits that recovery sent again"


class Held(NamedTuple):
    """A package: its id, and its files' SHA-256 by name."""

    id: str
    files: dict[str, str]


@dataclass
class Report:
    deposits: int
    seed: int
    seconds: int = 0
    faults: Counter[str] = field(default_factory=Counter)
    effects: dict[str, int] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)


def files_of(number: int, seed: int) -> dict[str, bytes]:
    """Mostly one small document. One in four is a case file, and one in twenty needs several chunks."""
    dice = random.Random(f"{seed} files {number}")
    sizes = [dice.randrange(1, 300_000) for _ in range(dice.randrange(2, 6) if number % 4 == 3 else 1)]
    if number % 20 == 5:
        sizes[0] += CHUNK_BYTES
    return {f"record-{index}.bin": dice.randbytes(size) for index, size in enumerate(sizes)}


def checksums(files: dict[str, bytes]) -> dict[str, str]:
    return {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}


def title_of(number: int) -> str:
    return f"Record {number:04}"


def deposit_one(clerk: Person, number: int, seed: int) -> Deposit:
    files = files_of(number, seed)
    deposit = clerk.in_another_tab().start(case_file=len(files) > 1)
    deposit.add(files)
    deposit.send(description(title_of(number), f"R-{number}", case_file=len(files) > 1))
    return deposit


def stored_packages(vault: Path) -> Iterator[tuple[str, Held]]:
    """Each with its title, read from the OCFL objects without the vault's code or index."""
    for inventory_path in vault.glob("storage/*/*/inventory.json"):
        inventory = json.loads(inventory_path.read_bytes())
        content = {
            name.rpartition("/")[2]: (inventory_path.parent / inventory["manifest"][digest][0]).read_bytes()
            for digest, names in inventory["versions"]["v1"]["state"].items()
            for name in names
        }
        summary = json.loads(content["record.json"])["summary"]
        files = {name: data for name, data in content.items() if name.endswith(".bin")}
        yield summary["title"], Held(summary["packageID"], checksums(files))


def differences(sent: dict[str, Held], found: list[tuple[str, Held]], where: str) -> Iterator[str]:
    """`sent` has the ids that the portal shows, and the bytes that the clerks had."""
    for title in sorted({*sent, *dict(found)}):
        copies = [held for its, held in found if its == title]
        if title not in sent:
            yield f"{title} is in {where}, and was never sent"
        elif len(copies) != 1:
            yield f"{title} is in {where} {len(copies)} times"
        elif copies[0].id != sent[title].id:
            yield f"{title} has another id in {where}"
        elif copies[0].files != sent[title].files:
            yield f"{title} has other bytes in {where}"


def _count(site: Site, query: str, *parameters: str) -> int:
    with closing(sqlite3.connect(DataFolder(site.data).database, timeout=60)) as database:
        return database.execute(query, parameters).fetchone()[0]


def _told(site: Site, words: str) -> int:
    return _count(site, "SELECT count(DISTINCT deposit_id) FROM deposit_event WHERE message LIKE ?", f"%{words}%")


def inspect(site: Site, sent: dict[str, Held]) -> Iterator[str]:
    vault = DataFolder(site.data).vault
    eventually(lambda: is_ready(site.url) and not any((vault / "queue").iterdir()), "calm", PATIENCE_SECONDS)
    yield from differences(sent, list(stored_packages(vault)), "the vault's storage")
    archivist = Person(site.url, PATIENCE_SECONDS).sign_in("archivist", PASSWORD)
    found = [(title, package) for title in sent for package in archivist.search(f'"{title}"')]
    downloads = [(title, Held(package, checksums(archivist.download(package)))) for title, package in found]
    yield from differences(sent, downloads, "what a search finds and downloads")
    if (entries := _count(site, "SELECT count(*) FROM audit_entry WHERE action = 'deposit.archived'")) != len(sent):
        yield f"The audit log has {entries} archivings"
    for checked in ("vault", "audit"):
        if (done := site.run(checked, "verify", check=False)).returncode:
            yield f"{checked} verify: {done.stdout}{done.stderr}"
    for line in map(json.loads, site.output.partition("to stop.\n")[2].split("\n")[:-1]):
        if line["level"] == "ERROR" and "exception" in line and line["logger"].startswith(("portal", "django")):
            yield f"A bug was logged: {line['message']}\n{line['exception']}"


def run(deposits: int, seed: int, folder: Path, progress: Callable[[str], None] = lambda text: None) -> Report:
    report, started = Report(deposits, seed), time.monotonic()
    with Site(folder / "data").serving() as site, running_proxy(f"http://127.0.0.1:{site.port + 1}") as proxy:
        open_office(site, vault_url=proxy.url)
        clerk = Person(site.url, PATIENCE_SECONDS, pause=0.5).sign_in("clerk", PASSWORD)
        saboteur = Saboteur(site, proxy)
        plan = plan_faults(deposits, random.Random(seed))

        def send(number: int) -> Deposit:
            if number in plan:
                saboteur.strike(*plan[number], random.Random(f"{seed} fault {number}"))
            deposit = deposit_one(clerk, number, seed)
            proxy.exchanges.clear()
            progress(f"Sent {number + 1} of {deposits}")
            return deposit

        with ThreadPoolExecutor(CLERKS) as pool:
            under_way = list(pool.map(send, range(deposits)))
            packages = list(pool.map(lambda deposit: deposit.archived(PATIENCE_SECONDS), under_way))
        sent = {title_of(n): Held(package, checksums(files_of(n, seed))) for n, package in enumerate(packages)}
        report.faults, report.seconds = saboteur.stand_down(), round(time.monotonic() - started)
        report.effects = {
            "requests that clerks had to repeat": sum(deposit.person.retries for deposit in under_way),
            "deposits that waited for the vault": _told(site, "Waiting: "),
            _RECOVERED: _told(site, "looks in the archive before"),
            _ADOPTED: _told(site, "was found in the archive"),
            _RESENT: _told(site, "will be sent again"),
        }
        progress("Checking the archive")
        report.problems = list(inspect(site, sent))
    report.problems += [f"No fault of this kind was made: {kind}" for kind in KINDS if not report.faults[kind]]
    report.problems += [
        f"The faults left no {what}" for what in (_RECOVERED, _ADOPTED, _RESENT) if not report.effects[what]
    ]
    return report


def main(run: Callable[..., Report], about: str, verdict: str, deposits: int, fewest: int) -> None:
    parser = argparse.ArgumentParser(description=about)
    words = f"at least {fewest}, so that each kind of fault comes"
    parser.add_argument("--deposits", type=int, default=deposits, help=words)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()

    def progress(text: str) -> None:
        if sys.stderr.isatty():
            print(f"\r\x1b[K{text}", end="", file=sys.stderr, flush=True)

    folder = Path(tempfile.mkdtemp(prefix="tramesa-faults-"))
    print(f"Seed {options.seed}. The data and the log stay in {folder} unless all goes well.", flush=True)
    report = run(options.deposits, options.seed, folder, progress)
    progress("")
    print(f"{report.deposits} deposits and {report.faults.total()} faults in {report.seconds} s")
    for name, count in (*sorted(report.faults.items()), *report.effects.items()):
        print(f"{count:6}  {name}")
    if report.problems:
        sys.exit("\n".join(report.problems))
    shutil.rmtree(folder)
    print(verdict)


if __name__ == "__main__":
    main(
        run,
        __doc__,
        "Each deposit is in the archive once, with the right bytes. The vault and the audit log verify.",
        200,
        11,
    )
