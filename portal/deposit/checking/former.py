"""An attempt may arrive after the deposit's description was changed, and then the archive sees no duplicate."""

from dataclasses import replace
from typing import Any

from portal.connectors.archive import Capability
from portal.connectors.errors import NotFound
from portal.connectors.identity import Identity
from portal.deposit import assembly
from portal.deposit.checking import duplicates
from portal.deposit.models import Deposit
from portal.deposit.problems import Problem
from portal.packages.description import summarise
from portal.packages.messages import Message
from portal.packages.standard import SUMMARY
from portal.packages.tree import Node, Package, Record


def remembering(deposit: Deposit, package: Package) -> list[dict[str, Any]]:
    """Its `attempted`, with this package. With no duplicate rule, attempts are found by the deposit's reference."""
    key = list(duplicates.description_of(package))
    is_known = any(attempt["key"] == key for attempt in deposit.attempted)
    if is_known or Capability.DUPLICATE_RULE not in deposit.fonds.archive.capabilities:
        return deposit.attempted
    return [*deposit.attempted, {"key": key, "summary": summarise(package)}]


def arrival(deposit: Deposit, package: Package, identity: Identity) -> Problem | None:
    """Of an attempt under another description than that of `package`."""
    present = list(duplicates.description_of(package))
    for attempt in deposit.attempted:
        if attempt["key"] != present and (package_id := _find(deposit, attempt, identity)):
            name = attempt["summary"].get("referenceCode") or attempt["summary"].get("title", "")
            return Problem("attempt-arrived", _message(deposit, name), package=package_id)
    return None


def _find(deposit: Deposit, attempt: dict[str, Any], identity: Identity) -> str:
    archive, key, summary = deposit.fonds.archive, tuple(attempt["key"]), attempt["summary"]
    record = Record(SUMMARY, {name: [value] for name, value in summary.items()})
    sought = Package(summary["templateURN"], Node("", [record]))
    for package_id in archive.lookalikes(identity, sought, assembly.send_options(deposit)):
        try:
            held = replace(archive.describe(identity, package_id, deposit.fonds.vocabularies), id=package_id)
        except NotFound:
            continue
        if package_id != deposit.package_id and duplicates.passes_for_an_attempt(deposit, key, held, identity):
            return package_id
    return ""


def _message(deposit: Deposit, name: str) -> Message:
    if deposit.package_id:
        return Message(
            "An earlier attempt, described as “%(name)s”, has reached the archive too, "
            "so the record is archived twice. Tell an archivist.",
            name=name,
        )
    return Message(
        "An earlier attempt, described as “%(name)s”, has reached the archive after all. "
        "Undo your changes and send this again to get its receipt, or ask an archivist to look at it.",
        name=name,
    )
