"""Proves a backup: every package in its ledger must be in it, byte for byte."""

import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.vault import layout, registry
from portal.vault.enrolment import describe
from portal.vault.inspection import examine
from portal.vault.ledger import Contents
from portal.vault.mending import in_words
from portal.vault.stores.zipped import Zipped

_LEDGER = "vault/ledger.txt"
_REGISTRY = "vault/registry.json"


@dataclass(frozen=True)
class Proof:
    whole: list[str]
    lost: list[str]
    """Their loss is on record, so they are not expected."""
    faults: dict[str, list[str]]
    """By package. The backup's own files are under no name."""


def prove(path: Path, progress: Callable[[int, int], None]) -> Proof:
    try:
        with zipfile.ZipFile(path) as container:
            return _prove(container, progress)
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise InputError(
            "backup-damaged", Message("%(name)s is not a whole Tramesa backup.", name=path.name)
        ) from error


def _prove(container: zipfile.ZipFile, progress: Callable[[int, int], None]) -> Proof:
    store, listed = Zipped(container, "vault/storage"), Contents()
    if _LEDGER in container.namelist():  # One from before there was a ledger can only be held against itself.
        with container.open(_LEDGER) as lines:
            for line in lines:
                if line.endswith(b"\n"):  # The last may have been half written.
                    listed.take(line)
    unlisted = [describe(store, object_id) for object_id in sorted(store.object_ids()) if not listed.at(object_id)]
    holdings, faults = [*listed.expected(), *unlisted], {}
    own = ["the ledger"] if listed.is_broken else []
    own += [name for name, content in layout.ROOT_FILES.items() if store.content(name) != content]
    if holdings and not (_REGISTRY in container.namelist() and registry.parsed(container.read(_REGISTRY))):
        own.append("registry.json")
    if own:
        faults[""] = [f"{what} has changed or is missing" for what in own]
    for done, holding in enumerate(holdings):
        progress(done, len(holdings))
        if not (found := examine(store, holding)).is_whole:
            faults[holding.package] = in_words(found)
    whole = [holding.package for holding in holdings if holding.package not in faults]
    return Proof(whole, [holding.package for holding in listed.lost()], faults)
