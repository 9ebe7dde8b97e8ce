"""What was found in a ZIP, tar or 7z file that stays a document. It is opened once, and the result kept on its row."""

from collections.abc import Iterator
from typing import Any

from portal.deposit.models import DepositFile
from portal.deposit.problems import Problem
from portal.packages.containers import Member
from portal.packages.exchange import look_into
from portal.packages.messages import Message

_KEPT = 20


def facts_of(member: Member) -> dict[str, Any]:
    """For its row's `source`. Empty if there is nothing to say."""
    found = look_into(member)
    findings = sorted(found.findings, key=lambda pair: pair[1].warning)[:_KEPT]
    facts = {
        "rule": found.rule,
        "problems": [(inside, Problem(f.code, f.message, f.warning).to_json()) for inside, f in findings],
        "unopened": [(inside, cause.to_json()) for inside, cause in found.unopened[:_KEPT]],
        "verified": [(inside, line.to_json()) for inside, line in found.verified[:_KEPT]],
    }
    return {"packed": facts} if any(facts.values()) else {}


def rule_of(source: dict[str, Any]) -> str:
    return str(source.get("packed", {}).get("rule", ""))


def problems_of(row: DepositFile, *, is_vouched_for: bool) -> Iterator[Problem]:
    """One that a package lists could not be replaced without breaking that package."""
    facts = row.source.get("packed", {})
    for inside, kept in facts.get("problems", ()):
        found = Problem.from_json(kept)
        message, is_warning = _within(row, inside, found.message), found.warning or is_vouched_for
        if not is_warning:
            message = Message("%(cause)s Remove “%(name)s”, and add a corrected one.", cause=message, name=row.path)
        yield Problem(found.code, message, is_warning, file=row.pk)
    for inside, cause in facts.get("unopened", ()):
        message = Message(
            "“%(name)s” could not be opened, so nothing in it was verified, and no rule on access in it was read. "
            "%(cause)s",
            name=row.path + inside,
            cause=Message.from_json(cause),
        )
        yield Problem("container-unopened", message, warning=True, file=row.pk)


def verified_in(row: DepositFile) -> list[Message]:
    kept = row.source.get("packed", {}).get("verified", ())
    return [_within(row, inside, Message.from_json(line)) for inside, line in kept]


def _within(row: DepositFile, inside: str, cause: Message) -> Message:
    return Message("In “%(folder)s”: %(cause)s", folder=row.path + inside, cause=cause)
