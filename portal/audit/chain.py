"""The hash chain. Each entry's digest covers its number, its content and the digest before it."""

import hashlib
import json
from dataclasses import dataclass, field
from datetime import UTC

from django.db import connection, transaction

from portal.audit.models import Entry

START = "0" * 64
_LOCK = 0x7472616D  # Any number that no other advisory lock uses.


def digest_of(entry: Entry, number: int, previous: str) -> str:
    at = entry.at.astimezone(UTC).isoformat(timespec="microseconds")
    content = [at, entry.action, entry.actor, entry.organisation_id, entry.fonds_id, entry.package, entry.details]
    text = json.dumps([previous, number, *content], sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def head() -> tuple[int, str]:
    last = Entry.objects.filter(number__isnull=False).order_by("-number").values_list("number", "digest").first()
    return last or (0, START)  # type: ignore[return-value]


def extend() -> None:
    """Link every entry that has no place yet, also one whose writer died before it could."""
    with transaction.atomic(savepoint=False):
        # On SQLite, the transaction already excludes every other writer.
        if connection.vendor == "postgresql":
            with connection.cursor() as cursor:
                cursor.execute("SELECT pg_advisory_xact_lock(%s)", [_LOCK])
        number, digest = head()
        # Sorted here: asked to, the database may walk the whole log in key order to find these few.
        for entry in sorted(Entry.objects.filter(number=None), key=lambda entry: entry.pk):
            number += 1
            digest = digest_of(entry, number, digest)
            Entry.objects.filter(pk=entry.pk).link(number, digest)


@dataclass
class Verdict:
    entries: int = 0
    head: str = START
    problems: list[str] = field(default_factory=list)


def verify(earlier_head: str = "") -> Verdict:
    """A chain that was cut short, or rewritten to its end, is consistent: only an earlier head shows that."""
    extend()
    verdict, expected, seen = Verdict(), 1, earlier_head in ("", START)
    for entry in Entry.objects.filter(number__isnull=False).order_by("number").iterator(2000):
        assert entry.number is not None
        if entry.number != expected:
            last = entry.number - 1
            missing = f"Entry {last} is" if last == expected else f"Entries {expected} to {last} are"
            verdict.problems.append(f"{missing} missing.")
        elif entry.digest != digest_of(entry, entry.number, verdict.head):
            verdict.problems.append(f"Entry {entry.number} does not match its hash, or the entry before it.")
        seen = seen or entry.digest == earlier_head
        verdict.entries, verdict.head, expected = verdict.entries + 1, entry.digest, entry.number + 1
    if not seen:
        verdict.problems.append("The earlier head is not in the log: it was cut short or rewritten.")
    return verdict
