"""Harvest time against a vocabulary's size, and type-ahead latency on the larger vocabulary.

Run `python -m bench.typeahead` from a checkout. It harvests the tests' stand-in over HTTP, at SAEM's 20 records a
page, into a data folder of its own.
"""

import multiprocessing
import os
import random
import statistics
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any

SIZES = (5_000, 50_000)
MOST_GROWTH = 12
"""For ten times the concepts."""
TARGET_MS = 100
_SYLLABLES = "ad mi nis tra tion é co no mie voi rie fer ré ur ba pê che fo rêt san té cul tu re".split()  # noqa: SIM905


def measure() -> dict[str, Any]:
    """In a process of its own, so that it touches neither the caller's settings nor its database."""
    with (
        tempfile.TemporaryDirectory(prefix="tramesa-bench-") as folder,
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
    ):
        return pool.submit(_measure_in, folder).result()


def _measure_in(folder: str) -> dict[str, Any]:
    os.environ.update(TRAMESA_DATA=folder, DJANGO_SETTINGS_MODULE="portal.settings")
    for name in ("DATABASE_URL", "REDIS_URL", "TRAMESA_URL"):
        os.environ.pop(name, None)
    import django
    from django.core.management import call_command

    django.setup()
    call_command("migrate", verbosity=0)
    labels = _labels(max(SIZES))
    harvests = {size: _harvest(labels[:size]) for size in SIZES}
    small, large = (harvests[size] for size in SIZES)
    return {
        "harvests": harvests,
        "growth": large["seconds"] / small["seconds"],
        "cpu_growth": large["cpu_seconds"] / small["cpu_seconds"],
        "typeahead": _type_ahead(labels),
    }


def _labels(count: int) -> list[str]:
    chance = random.Random(8)

    def word() -> str:
        return "".join(chance.choices(_SYLLABLES, k=chance.randint(2, 4)))

    return [" ".join(word() for _ in range(chance.randint(2, 3))) for _ in range(count)]


def _harvest(labels: list[str]) -> dict[str, float]:
    from portal.core.encryption import Secret
    from portal.reference import harvesting
    from portal.reference.models import Service
    from tests.support.saem import SECRET, TOKEN, running_saem

    with running_saem() as saem:
        saem.holdings.scheme("s", "Thesaurus")
        for number, label in enumerate(labels):
            broader = f"c{number // 10}" if number else None
            saem.holdings.concept(f"c{number}", label, "s", f"{labels[number // 2]} {number}", broader=broader)
        service = Service.objects.create(name=f"s{len(labels)}", url=saem.url, token_id=TOKEN, secret=Secret.of(SECRET))
        started, cpu = time.perf_counter(), time.thread_time()
        harvest = harvesting.run_here(harvesting.request(service))
        figures = {"seconds": time.perf_counter() - started, "cpu_seconds": time.thread_time() - cpu}
    if [listed.offered for listed in service.term_lists.all()] != [len(labels)]:
        raise RuntimeError(f"The harvest is not whole: {harvest.cause}")
    return figures


def _type_ahead(labels: list[str]) -> dict[str, float]:
    """Whole requests of a signed-in clerk, one for each keystroke, from the first letter on."""
    from django.test import Client

    from portal.accounts.models import Membership, User
    from portal.archives.models import Connection, Fonds, Organisation
    from portal.core import memory
    from portal.reference.models import Binding, TermList
    from portal.reference.widgets import TypeAhead

    connection = Connection.objects.create(name="unused", kind="iarxiu", url="http://127.0.0.1")
    fonds = Fonds.objects.create(organisation=Organisation.objects.create(connection=connection, alias="o"), alias="f")
    vocabulary, thesaurus = fonds.vocabularies[0], TermList.objects.get(offered=len(labels))
    Binding.objects.create(fonds=fonds, vocabulary=vocabulary.urn, field="descriptors", term_list=thesaurus)
    client = Client(SERVER_NAME="localhost")
    client.force_login(
        Membership.objects.create(fonds=fonds, user=User.objects.create(username="u"), role="clerk").user
    )
    [field] = (field for field in vocabulary.fields if field.name == "descriptors")
    url = TypeAhead(fonds, vocabulary, field).attrs["data-typeahead"]
    client.get(url)
    memory.settle()  # As a web process does.
    wall, cpu = [], []
    for label in random.Random(9).sample(labels, 15):
        for length in range(13):
            started, used = time.perf_counter(), time.thread_time()
            reply = client.get(f"{url}&q={label[:length]}")
            wall.append(1000 * (time.perf_counter() - started))
            cpu.append(1000 * (time.thread_time() - used))
            if not reply.json()["suggestions"]:
                raise RuntimeError(f"Nothing was suggested for {label[:length]!r}")
    return {
        "requests": len(wall),
        "median_ms": statistics.median(wall),
        "p95_ms": statistics.quantiles(wall, n=20)[-1],
        "max_ms": max(wall),
        "cpu_max_ms": max(cpu),
    }


def main() -> None:
    figures = measure()
    for size, harvest in figures["harvests"].items():
        print(f"Harvest of {size:,} concepts: {harvest['seconds']:.1f} s ({harvest['cpu_seconds']:.1f} s of CPU)")
    print(f"Growth: {figures['growth']:.1f} times ({figures['cpu_growth']:.1f} in CPU); target at most {MOST_GROWTH}")
    print(
        "Type-ahead, {requests} requests: median {median_ms:.0f} ms, p95 {p95_ms:.0f} ms, slowest {max_ms:.0f} ms "
        "({cpu_max_ms:.0f} ms of CPU); target under {target} ms".format(**figures["typeahead"], target=TARGET_MS)
    )


if __name__ == "__main__":
    main()
