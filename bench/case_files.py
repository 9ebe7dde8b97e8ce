"""A case file of many small files, from its first upload to archived, and then its pages."""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

from bench.figures import MB, Figure, against, medians, require, timed, under
from bench.memory import peak
from bench.stage import archive, described, fresh_stage
from tests.support.browsing import Deposit, Person

FEW, MANY = 500, 5000
MOST_GROWTH = 12
USABLE_SECONDS = 1
_UPLOADS_AT_ONCE = 3  # As the page does.


def measure() -> Iterator[Figure]:
    with fresh_stage() as stage:
        person = stage.person("archivist")
        _deposit(person, 20)
        few, _ = _deposit(person, FEW)
        many, pages = _deposit(person, MANY)
        peaks = {pid: (peak(pid), kind) for pid, kind in stage.processes().items()}
    yield against(f"Case file of {MANY:,} files", sum(many.values()), str(FEW), sum(few.values()), MOST_GROWTH)
    for step in many:
        yield against(f"Of that, {step}", many[step], str(FEW), few[step])
    for name, seconds in pages.items():
        yield under(f"Its {name}", seconds, USABLE_SECONDS)
    most, kind = max(peaks.values())
    yield Figure("Its peak memory", f"{most / MB:.0f} MB ({kind})")


def _deposit(person: Person, count: int) -> tuple[dict[str, float], dict[str, float]]:
    """The seconds of each step, and of each page."""
    deposit = described(person, case_file=True)
    steps = {"uploading": timed(lambda: _upload(deposit, count)), "checking": timed(lambda: deposit.add({}))}
    pages = {"draft's page": medians(3, lambda: person.get(deposit.path))[0]}
    steps['"send" to archived'] = timed(lambda: archive(deposit))
    pages["deposit's page"] = medians(3, lambda: person.get(deposit.path))[0]
    started, page = time.perf_counter(), person.get(f"{person.fonds}/packages/{quote(deposit.package_id())}")
    pages["package's page, first visit"] = time.perf_counter() - started
    require(f"{count:,} files" in page.text, "The package lacks files.")
    pages["package's page, later visits"] = medians(3, lambda: person.get(page.url.removeprefix(person.url)))[0]
    return steps, pages


def _upload(deposit: Deposit, count: int) -> None:
    def send_share(first: int) -> None:
        tab = Deposit(deposit.person.in_another_tab(), deposit.path)
        for number in range(first, count, _UPLOADS_AT_ONCE):
            tab.upload(f"box {number // 100}/letter {number}.txt", f"Letter {number} of {count}.\n".encode() * 50)

    with ThreadPoolExecutor(_UPLOADS_AT_ONCE) as pool:
        list(pool.map(send_share, range(_UPLOADS_AT_ONCE)))
