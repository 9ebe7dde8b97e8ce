"""Search in a large fonds.

The packages are rows put straight into the vault's index, with nothing in storage: a search reads only the index,
and depositing 100,000 packages would take hours. The vault would report them as lost at its next fixity check.
The catalogue gets a row for each in the same way.
"""

import os
import random
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

from lxml import html

from bench.figures import Figure, against, medians, require
from bench.stage import ARCHIVIST, Stage, fresh_stage
from portal.connectors.iarxiu.archive import IArxiu
from portal.connectors.query import Condition, Group, Match, Operator, Query
from portal.packages.standard import SUMMARY, case_file_template
from portal.vault.configuration import Configuration
from portal.vault.entries import Entry
from portal.vault.vault import Vault
from tests.support.browsing import Person

FEW, MANY = 10_000, 100_000
RESULTS = 1000
ROUNDS = 21
_WORDS = "llicència obres acta ple decret contracte padró subvenció carrer major escola mercat".split()  # noqa: SIM905
_RARE, _COMMON = "campanar", "cementiri"
_SELECTIVE = {"a rare word": _RARE, "a common word and a rare one": f"obres {_RARE}", "a code": "REF-004217"}
_ID = "demo:general:20240101-{:08}"
_CATALOGUE = f"""
from portal.archives.models import Fonds
from portal.catalogue.models import Record
known = {{"fonds": Fonds.objects.get(), "classification": "public", "series": "A100"}}
Record.objects.bulk_create(Record(package_id="{_ID}".format(number), **known) for number in range({MANY}))
"""


def measure() -> Iterator[Figure]:
    with fresh_stage() as stage:
        person, archive = stage.person("researcher"), IArxiu(stage.vault)
        index = Vault(Configuration(stage.site.data / "vault")).index
        index.add(map(_entry, range(FEW)))
        few = _selective(archive)
        index.add(map(_entry, range(FEW, MANY)))
        for name, seconds in _selective(archive).items():
            yield against(f"Search for {name} in {MANY:,} packages", seconds, f"{FEW:,}", few[name], 2)
        stage.site.run("shell", "--command", _CATALOGUE)
        yield from _paging(stage, person, archive)


def _entry(number: int) -> Entry:
    """The fields that the vault gives a case file. The matches are all among the first few, so they stay the same."""
    chance, package_id = random.Random(number), _ID.format(number)
    words = chance.sample(_WORDS, 4)
    if number < FEW:
        words += ["obres", _RARE] if number % (FEW // 5) == 1 else [_COMMON] if number % (FEW // RESULTS) == 0 else []
    moment = (datetime(2000, 1, 1, tzinfo=UTC) + timedelta(hours=2 * number)).isoformat()
    summary = {
        "packageID": package_id,
        "URN": f"urn:iarxiu:2.0:packages:{package_id}",
        "templateURN": case_file_template("catcert").urn,
        "organization": "demo",
        "fonds": "general",
        "title": " ".join(words).capitalize(),
        "referenceCode": f"REF-{number:06}",
        "fileNumber": f"{2000 + number % 25}/{number // 25:04}",
        "seriesTitle": f"Series {chance.randrange(20)}",
        "preservation": "false",
        "packageHash": str(chance.getrandbits(31)),
        "ingestTA": "Tramesa",
        **dict.fromkeys(("ingestUser", "preingestUser"), "clerk"),
        **dict.fromkeys(("openingDate", "closingDate", "lastStampDate", "ingestDateTime"), moment),
    }
    values = {(SUMMARY.urn, name): {value} for name, value in summary.items()}
    return Entry(f"object-{number}", f"ticket-{number}", summary, True, "A100", values)


def _box(text: str) -> Query:
    """What the portal's search box asks."""
    title = Group(Match.ALL, tuple(Condition(SUMMARY.urn, "title", Operator.LIKE, word) for word in text.split()))
    codes = (Condition(SUMMARY.urn, name, Operator.LIKE, text) for name in ("fileNumber", "referenceCode"))
    return Group(Match.ANY, (title, *codes, Condition(SUMMARY.urn, "packageID", Operator.EQUALS, text)))


def _selective(archive: IArxiu) -> dict[str, float]:
    """The Find call alone: a page's fixed cost would flatter the ratio."""

    def seconds(query: Query) -> float:
        require(1 <= len(archive.find(ARCHIVIST, query)) <= 5, "The search is not selective.")
        return medians(ROUNDS, lambda: archive.find(ARCHIVIST, query, RESULTS + 1))[0]

    return {name: seconds(_box(text)) for name, text in _SELECTIVE.items()}


def _paging(stage: Stage, person: Person, archive: IArxiu) -> Iterator[Figure]:
    address, query = f"{person.fonds}/search/?q={_COMMON}", _box(_COMMON)
    require(len(archive.find(ARCHIVIST, query)) == RESULTS, f"The search has not {RESULTS} results.")
    require(_lists_results(person, address), "The first page lists nothing.")
    first, bare = medians(ROUNDS, lambda: person.get(address), lambda: archive.find(ARCHIVIST, query, RESULTS + 1))
    yield against(f"First page of {RESULTS:,} results", first, "Find", bare, 2)
    later = [f"{address}&page={page}&sort={sort}" for page in (1, 2, 40) for sort in ("", "title", "-referenceCode")]
    with _vault_paused(stage):
        calls = sum(not _lists_results(person, page) for page in later)
    yield Figure(
        "Later pages and sorts that call the archive", f"{calls} of {len(later)}", target="none", met=not calls
    )


def _lists_results(person: Person, address: str) -> bool:
    return _COMMON in "".join(html.fromstring(person.get(address).text).xpath("//tbody//text()"))


@contextmanager
def _vault_paused(stage: Stage) -> Iterator[None]:
    """A page that lists results meanwhile cannot have asked for them."""
    pids = [pid for pid, kind in stage.processes().items() if kind == "vault"]
    try:
        for pid in pids:
            os.kill(pid, signal.SIGSTOP)
        yield
    finally:
        for pid in pids:
            os.kill(pid, signal.SIGCONT)
