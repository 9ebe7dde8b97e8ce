"""Fifty people browse for a fixed time, alone and then during four large transfers that never pause."""

import multiprocessing
import random
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path
from urllib.parse import quote

import requests

from bench.figures import MB, Figure, against, require
from bench.stage import archive, described, download_command, fresh_stage, random_file
from tests.support.browsing import Person

PEOPLE = 50
SECONDS = 25
READING_SECONDS = (1, 5)
SIZE = 300 * MB
_LEAD_SECONDS = 2


def measure() -> Iterator[Figure]:
    with fresh_stage() as stage:
        staff, path = stage.person("archivist"), random_file(stage.scratch / "survey.bin", SIZE)
        accounts = [staff, stage.person("clerk"), stage.person("researcher")]
        visits = [(account, _pages(account, deposits=account is not accounts[-1])) for account in accounts]
        _browse(visits, _LEAD_SECONDS)
        alone, errors_alone = _browse(visits, SECONDS)
        (link,) = staff.file_links(_deposit(staff, path)).values()
        # In processes of their own, so that they never hold up the threads that keep the time.
        with ProcessPoolExecutor(4, multiprocessing.get_context("fork")) as pool:
            until = time.monotonic() + _LEAD_SECONDS + SECONDS
            transfers = [pool.submit(_keep_depositing, staff, path, until) for _ in range(2)]
            transfers += [pool.submit(_keep_downloading, staff, link, until) for _ in range(2)]
            time.sleep(_LEAD_SECONDS)
            during, errors = _browse(visits, SECONDS)
            counts = [transfer.result() for transfer in transfers]
    yield against(f"p95 of {PEOPLE} people's pages during 4 transfers", _p95(during), "alone", _p95(alone), 3)
    failed, asked = errors + errors_alone, len(alone) + len(during)
    yield Figure("Their errors", f"{failed} in {asked:,} pages", target="none", met=not failed)
    yield Figure(f"Transfers of {SIZE // MB} MB meanwhile", f"{sum(counts[:2])} deposits, {sum(counts[2:])} downloads")


def _pages(person: Person, *, deposits: bool) -> list[str]:
    packages = [f"{person.fonds}/packages/{quote(package_id)}" for package_id in person.search("")]
    require(packages, "There is no package to look at.")
    pages = ["/", f"{person.fonds}/search/", f"{person.fonds}/search/?q=", *packages[:2]]
    return [*pages, f"{person.fonds}/deposits/"] if deposits else pages


def _browse(visits: Sequence[tuple[Person, list[str]]], seconds: float) -> tuple[list[float], int]:
    """Each page's seconds, and the number that failed. Every run asks for the same pages at the same moments."""
    started, times, errors = time.monotonic(), [], []

    def visit(number: int) -> None:
        (account, pages), chance = visits[number % len(visits)], random.Random(number)
        person, due = account.in_another_tab(), started + chance.uniform(0, statistics.mean(READING_SECONDS))
        while due < started + seconds:
            time.sleep(max(0, due - time.monotonic()))
            try:
                person.get(chance.choice(pages))
            except requests.RequestException as error:
                errors.append(error)
                print(f"A page failed: {error}", file=sys.stderr)
            # From when it was due, so that a slow page cannot hide the wait that it puts on the next.
            times.append(time.monotonic() - due)
            due += chance.uniform(*READING_SECONDS)

    with ThreadPoolExecutor(PEOPLE) as pool:
        list(pool.map(visit, range(PEOPLE)))
    return times, len(errors)


def _p95(times: list[float]) -> float:
    return statistics.quantiles(times, n=20)[-1]


def _deposit(person: Person, path: Path) -> str:
    deposit = described(person)
    deposit.add({path.name: path})
    return archive(deposit)


def _keep_depositing(person: Person, path: Path, until: float) -> int:
    count = 0
    while time.monotonic() < until:
        _deposit(person.in_another_tab(), path)
        count += 1
    return count


def _keep_downloading(person: Person, link: str, until: float) -> int:
    count = 0
    while time.monotonic() < until:
        subprocess.run(download_command(person, link), stdout=subprocess.DEVNULL, check=True)
        count += 1
    return count
