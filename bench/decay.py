"""Harms three copies of the vault, one of them in S3, while deposits go on and processes are killed.

Run `python -m bench.decay [--deposits N] [--seed N]` from a checkout. It exits 1 unless the running vault, asked for
no more than "check now", ends with every package whole in all three. The seed fixes the files and each harm, but what
a harm or a kill interrupts depends on timing. Each package has one copy that is spared, as nothing could mend it else.
"""

import json
import logging
import os
import random
import subprocess
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

from botocore.exceptions import ClientError

from bench.faults import PATIENCE_SECONDS, Held, Report, checksums, deposit_one, files_of, inspect, main, title_of
from tests.support.browsing import PASSWORD, Person, open_office
from tests.support.copies import SIDE, BucketCopy, Copy, FolderCopy
from tests.support.needs import eventually
from tests.support.s3 import AWS, new_bucket, running_s3
from tests.support.sabotage import Saboteur
from tests.support.site import Site, environment

CLERKS = 4
HARMS = ("file changed", "file truncated", "file deleted", "object deleted")
UPSETS = ("vault killed", "repair command killed", "S3 cut off", "ledgers damaged", "worker killed", "web killed")
COPIES = ("the vault", "the folder", "the bucket")


class Vandal:
    def __init__(self, site: Site, copies: dict[str, Copy], bucket: BucketCopy) -> None:
        self._site, self._copies, self._bucket = site, copies, bucket
        self._saboteur = Saboteur(site)
        self._done: list[str] = []
        self._cutting = threading.Lock()

    def harm(self, number: int, package_id: str, dice: random.Random) -> None:
        """Two copies of one package, once all three have it. Six packages in a row bring each harm to each copy."""
        folder = eventually(lambda: self._folder_in_all(package_id), f"copies of {package_id}", PATIENCE_SECONDS)
        for side in (0, 1):
            name, kind = COPIES[(number + side) % 3], HARMS[(number // 3 * 2 + side) % 4]
            copy, path = self._copies[name], dice.choice(self._copies[COPIES[(number + 2) % 3]].paths(folder))
            match kind:
                case "file changed":
                    copy.flip(path, dice.randrange(len(copy.read(path))))
                case "file truncated":
                    copy.truncate(path)
                case _:
                    copy.delete(path if kind == "file deleted" else folder)
            self._done.append(f"{kind} in {name}")

    def upset(self, kind: str, dice: random.Random) -> None:
        match kind:
            case "repair command killed":
                eventually(lambda: self._kill_a_repair(dice), "a repair that is slower than its kill", PATIENCE_SECONDS)
            case "S3 cut off":
                with self._cutting:
                    self._bucket.line.is_down = True
                    time.sleep(dice.uniform(1, 3))
                    self._bucket.line.is_down = False
            case "ledgers damaged":
                FolderCopy(self._site.data / "vault").flip_in_place("ledger.txt", dice.randrange(200))
                with suppress(ClientError, FileNotFoundError):  # It is being mended.
                    self._copies[dice.choice(COPIES[1:])].flip(f"{SIDE}ledger/000001.txt", dice.randrange(200))
            case _:
                self._saboteur.strike(kind, "", dice)
                return
        self._done.append(kind)

    def stand_down(self) -> Counter[str]:
        return Counter(self._done) + self._saboteur.stand_down()

    def _kill_a_repair(self, dice: random.Random) -> bool:
        """Once it is at work, which shows in the files that it has open."""
        command, quiet = [*self._site.command, "vault", "verify", "--repair"], subprocess.DEVNULL
        settings = environment(self._site.data, **self._site.env)
        with subprocess.Popen(command, env=settings, stdout=quiet, stderr=quiet) as repair:

            def is_at_work() -> bool:
                with suppress(OSError):
                    return any("/copies/" in str(path.readlink()) for path in Path(f"/proc/{repair.pid}/fd").iterdir())

            eventually(lambda: repair.poll() is not None or is_at_work(), "the repair", PATIENCE_SECONDS)
            time.sleep(dice.uniform(0, 0.5))
            repair.kill()
        return repair.returncode < 0

    def _folder_in_all(self, package_id: str) -> str | None:
        own, *replicas = self._copies.values()
        for inventory in own.root.glob("*/*/inventory.json"):
            with suppress(OSError):
                if package_id.encode() in inventory.read_bytes():
                    folder = inventory.parent.relative_to(own.root).as_posix()
                    return folder if all(copy.paths(folder) == own.paths(folder) for copy in replicas) else None
        return None


def check_now(archivist: Person) -> None:
    page = f"{archivist.fonds}/preservation/"

    def is_over() -> bool:
        time.sleep(0.5)
        words = archivist.get(page).text
        return "Records in the vault" in words and "Checking now" not in words and "A check is waiting" not in words

    # One that is under way may have passed a package before that was harmed.
    eventually(is_over, "the last check", PATIENCE_SECONDS)
    eventually(lambda: "The check has started" in archivist.post(page, {}).text, "a check", PATIENCE_SECONDS)
    eventually(is_over, "the check", PATIENCE_SECONDS)


def unlike(copies: dict[str, Copy], packages: int) -> Iterator[str]:
    whole = copies[COPIES[0]].objects()
    for name, copy in copies.items():
        if copy.objects() != whole:
            yield f"The objects in {name} are not those in the vault"
        try:
            if (found := copy.valid_objects()) != packages:
                yield f"ocfl-py finds {found} objects in {name}"
        except AssertionError as error:
            yield f"ocfl-py refuses {name}: {str(error)[:500]}"


def run(deposits: int, seed: int, folder: Path, progress: Callable[[str], None] = lambda text: None) -> Report:
    report, started = Report(deposits, seed), time.monotonic()
    with patch.dict(os.environ, AWS), running_s3() as port, new_bucket(port) as bucket:
        disk = FolderCopy(folder / "disk")
        settings = {"TRAMESA_VAULT_REPLICAS": f"{disk.location},{bucket.location}", **bucket.environment}
        with Site(folder / "data", env=settings | {"TRAMESA_VAULT_PASSPHRASE": "for this run"}).serving() as site:
            open_office(site)
            copies = dict(zip(COPIES, (FolderCopy(site.data / "vault" / "storage"), disk, bucket), strict=True))
            clerk = Person(site.url, PATIENCE_SECONDS, pause=0.5).sign_in("clerk", PASSWORD)
            vandal, upsets = Vandal(site, copies, bucket), random.Random(seed).sample(UPSETS, len(UPSETS))

            def send(number: int) -> str:
                dice = random.Random(f"{seed} harm {number}")
                package_id = deposit_one(clerk, number, seed).archived(PATIENCE_SECONDS)
                vandal.harm(number, package_id, dice)
                vandal.upset(upsets[number % len(upsets)], dice)
                progress(f"Harmed {number + 1} of {deposits}")
                return package_id

            with ThreadPoolExecutor(CLERKS) as pool:
                packages = list(pool.map(send, range(deposits)))
            report.faults = vandal.stand_down()
            progress("Checking every copy")
            check_now(Person(site.url, PATIENCE_SECONDS).sign_in("archivist", PASSWORD))
            report.seconds = round(time.monotonic() - started)
            sent = {title_of(n): Held(package, checksums(files_of(n, seed))) for n, package in enumerate(packages)}
            report.problems = [*unlike(copies, deposits), *inspect(site, sent)]
    facts = [json.loads(line[130:]) for line in (site.data / "vault" / "ledger.txt").read_text().splitlines()]
    repairs = Counter(fact["copy"] for fact in facts if fact["kind"] == "repaired" and "package" in fact)
    places = dict(zip(COPIES, ("vault", disk.location, bucket.location), strict=True))
    report.effects = {f"repairs on record in {name}": repairs[place] for name, place in places.items()}
    due = [*UPSETS, *(f"{kind} in {name}" for kind in HARMS for name in COPIES)]
    report.problems += [f"No fault of this kind was made: {kind}" for kind in due if not report.faults[kind]]
    report.problems += [f"There are no {what}" for what, count in report.effects.items() if not count]
    return report


if __name__ == "__main__":
    logging.disable(logging.INFO)  # ocfl-py turns it on.
    main(run, __doc__, "Every package is whole in all three copies, and ocfl-py accepts each.", 120, 6)
