"""What the `vault` command prints."""

from dataclasses import dataclass
from typing import Any

from portal.connectors.preservation import Report
from portal.packages.messages import Message
from portal.vault.copies import Copy
from portal.vault.faults import Away
from portal.vault.ledger import Event, Kind
from portal.vault.sweeps import Standing
from portal.vault.vault import Vault


@dataclass(frozen=True)
class Outcome:
    vault: Vault
    packages: int
    standings: list[Standing]
    started: str

    @property
    def repairs(self) -> list[Event]:
        events = (fact for fact in self.vault.ledger.read().facts if isinstance(fact, Event))
        return [event for event in events if event.kind == Kind.REPAIRED and event.at >= self.started]

    @property
    def complaint(self) -> str:
        """Empty if every copy is whole."""
        damaged = {finding.package for standing in self.standings for finding in standing.findings}
        sentences = {
            f"Damaged packages: {len(damaged - {''})} of {self.packages}.": damaged - {""},
            "A copy's own files are damaged.": "" in damaged,
            "A replica cannot be used.": any(standing.problem for standing in self.standings),
            "A replica is behind.": any(standing.waiting for standing in self.standings),
        }
        return " ".join(sentence for sentence, applies in sentences.items() if applies)

    def lines(self) -> list[str]:
        lines = [
            f"{event.package or 'Its own files'}: whole again in {event.copy}{f', from {event.by}' if event.by else ''}"
            for event in self.repairs
        ]
        for standing in self.standings:
            lines += [str(standing.problem)] if standing.problem else []
            lines += (self.vault.fixity.line(standing.copy, finding) for finding in standing.findings)
            lines += [f"{standing.copy.name}: packages not copied yet: {len(standing.waiting)}"] * bool(
                standing.waiting
            )
        return lines

    def as_json(self) -> dict[str, Any]:
        copies = [
            {
                "copy": standing.copy.name,
                "whole": standing.is_whole,
                "problem": str(standing.problem) if standing.problem else None,
                "damaged": [
                    {"package": finding.package, "state": finding.harm, "problems": finding.problems}
                    for finding in standing.findings
                ],
                "waiting": standing.waiting,
            }
            for standing in self.standings
        ]
        repaired = [{"package": event.package, "copy": event.copy, "from": event.by} for event in self.repairs]
        summary = {"whole": not self.complaint, "packages": self.packages, "copies": copies, "repaired": repaired}
        return summary | {"warnings": warnings(self.vault)}


def describe_report(vault: Vault, report: Report) -> list[str]:
    lines = [f"Packages: {report.records}, with {report.size:,} bytes. Damaged or missing: {report.troubled}."]
    for copy, state in zip(vault.copies, report.copies, strict=True):
        check = f"{state.checked} checked on {state.checked_at:%Y-%m-%d}" if state.checked_at else "never checked"
        problem = state.problem or _flaw_in_address(copy) or ""
        lines.append(f"{copy.name}: {state.behind} behind, {state.harmed} damaged, {check}. {problem}".rstrip())
    return lines


def warnings(vault: Vault) -> list[str]:
    """What is no damage, and still leaves the records less safe than they seem."""
    lines = [
        f"{place} was left out. It is a replica of this vault, and is not in TRAMESA_VAULT_REPLICAS here."
        for place in vault.unasked
    ]
    for replica in (replica for replica in vault.replicas if not replica.seems_away):
        if replica.contact.shares_disk:
            lines.append(f"{replica.name} is on the same disk as the vault, and would be lost with it.")
        if replica.has_other_passphrase and vault.configuration.passphrase:
            lines.append(
                f"{replica.name} holds the vault's key under another passphrase. Correct TRAMESA_VAULT_PASSPHRASE, "
                "or run `tramesa vault replicate --new-passphrase`."
            )
    return lines


def _flaw_in_address(copy: Copy) -> Message | None:
    try:
        _ = copy.store
    except Away as error:
        return error.message
    return None
