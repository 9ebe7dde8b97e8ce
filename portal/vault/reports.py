"""How the copies stand, from the ledger and the notes alone. A replica that hangs delays none of it."""

import shutil
from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import replace
from datetime import UTC, datetime

from portal.connectors.preservation import (
    OWN_COPY,
    CopyReport,
    Format,
    Happening,
    Medium,
    News,
    Report,
    Standing,
    State,
    Trouble,
)
from portal.vault.copies import Copy
from portal.vault.findings import FRAME, Finding, Harm
from portal.vault.layout import sha256
from portal.vault.ledger import Event, Holding, Kind, Mark
from portal.vault.ledger.facts import encode
from portal.vault.replicas import Replica, locations
from portal.vault.vault import Vault

MOST_TROUBLES = 100
MOST_HAPPENINGS = 500
_UNTOLD = (Kind.OPENED, Kind.REPLICA)


def report(vault: Vault, fonds: Collection[str] | None = None) -> Report:
    holdings = {one.package: one for one in vault.ledger.read().expected() if fonds is None or one.fonds in fonds}
    findings = {
        copy.name: [finding for finding in copy.findings.all() if finding.package in holdings] for copy in vault.copies
    }
    formats: Counter[str] = Counter()
    for holding in holdings.values():
        formats.update(dict(holding.formats))
    troubles, configuration = _troubles(holdings, findings), vault.configuration
    return Report(
        at=datetime.now(UTC),
        records=len(holdings),
        size=sum(holding.size for holding in holdings.values()),
        formats=tuple(Format(name, files) for name, files in formats.most_common()),
        copies=tuple(_copy(vault, copy, list(holdings.values()), findings[copy.name]) for copy in vault.copies),
        troubled=len(troubles),
        troubles=tuple(troubles[:MOST_TROUBLES]),
        check_days=configuration.verify_days,
        key_left_out=bool(vault.replicas) and not (configuration.passphrase or configuration.seal_file),
    )


def standing(vault: Vault, fonds: str, package: str) -> Standing:
    listed = vault.ledger.read()
    if (holding := listed.holding(package)) is None or holding.fonds != fonds:
        return Standing(State.UNKNOWN)
    if listed.is_lost(package):
        return Standing(State.LOST)
    if finding := vault.own.findings.get(package):
        return Standing(State.HARMED, finding.wanted)
    is_safe = all(replica.holds(package) for replica in vault.replicas)
    return Standing(State.SAFE if is_safe else State.EXPOSED, was_mended=package in listed.repaired)


def news(vault: Vault, bookmark: str) -> News:
    listed, (position, _, digest) = vault.ledger.read(), bookmark.partition(":")
    done, end = listed.position_of(Mark(int(position), digest)) if position.isdecimal() else 0, listed.end.position
    happenings: list[Happening] = []
    while done < end and len(happenings) < MOST_HAPPENINGS:
        if isinstance(fact := listed.facts[done], Event) and fact.kind not in _UNTOLD:
            holding, at = listed.holding(fact.package), datetime.fromisoformat(fact.at)
            key, fonds, is_lost = sha256(encode(fact)), holding.fonds if holding else "", listed.is_lost(fact.package)
            happenings.append(Happening(key, at, fact.kind, fact.package, fonds, fact.copy, fact.by, is_lost))
        done += 1
    return News(tuple(happenings), f"{done}:{listed.mark(done).hash}", done < end)


def _copy(vault: Vault, copy: Copy, holdings: list[Holding], findings: list[Finding]) -> CopyReport:
    listed, filled_to = vault.ledger.read(), copy.filled_to()
    last, under_way = vault.fixity.last(copy), vault.fixity.under_way(copy)
    uncopied = {finding.package for finding in findings if not finding.is_harm}
    behind = [one for one in holdings if listed.position(one.package) > filled_to or one.package in uncopied]
    common = CopyReport(
        copy.name,
        Medium.VAULT,
        behind=len(behind),
        behind_since=min((datetime.fromisoformat(holding.at) for holding in behind if holding.at), default=None),
        harmed=len(findings) - len(uncopied),
        own_files_harmed=bool(copy.findings.get(FRAME)),
        checked_at=last.at if last else None,
        checked=vault.fixity.covered(last, holdings) if last else 0,
        checking=vault.fixity.covered(under_way, holdings) if under_way else None,
    )
    if not isinstance(copy, Replica):
        return replace(common, free_bytes=shutil.disk_usage(vault.home.path).free)
    contact = copy.contact
    return replace(
        common,
        medium=Medium.BUCKET if locations.is_bucket(copy.name) else Medium.FOLDER,
        problem=contact.problem,
        problem_since=contact.since,
        free_bytes=contact.free_bytes if contact.answers else None,
        shares_disk=contact.shares_disk and contact.answers,
        has_other_passphrase=copy.has_other_passphrase and bool(vault.configuration.passphrase),
    )


def _troubles(holdings: dict[str, Holding], findings: dict[str, list[Finding]]) -> list[Trouble]:
    """Those that people cannot read come first, and of them the newest packages, which the portal may still have."""
    by_package: dict[str, dict[str, Finding]] = defaultdict(dict)
    for copy, found in findings.items():
        for finding in (finding for finding in found if finding.is_harm):
            by_package[finding.package][copy] = finding
    troubles = [
        Trouble(
            package,
            holdings[package].fonds,
            since=min(datetime.fromisoformat(finding.since) for finding in found.values()),
            copies=tuple(found),
            in_vault=OWN_COPY in found,
            is_missing=all(finding.harm != Harm.DAMAGED for finding in found.values()),
            is_displaced=any(finding.harm == Harm.DISPLACED for finding in found.values()),
        )
        for package, found in by_package.items()
    ]
    return sorted(troubles, key=lambda trouble: (trouble.in_vault, holdings[trouble.package].at), reverse=True)
