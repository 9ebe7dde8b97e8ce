"""What a sheet said of access where it was not understood. It holds up each deposit whose access it could change."""

import difflib
import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

from portal.deposit.models import Deposit, DepositQuerySet
from portal.deposit.models.described import ACCESS, digest_of
from portal.packages.access import AppliedAccess, Classification
from portal.packages.messages import Message
from portal.packages.text import fold
from portal.packages.vocabulary import PUBLIC, RESTRICTED

UNCLEAR = "?"
MAX_KEPT = 50
_ANY = "*"
_ALIKE = 0.6


@dataclass(frozen=True)
class Statement:
    """A row that was read, and that gives access."""

    says: str
    target: str
    name: str
    place: str
    is_new: bool


@dataclass(frozen=True)
class Doubt:
    message: Message
    says: str
    """PUBLIC, RESTRICTED or UNCLEAR."""
    target: str = ""
    """The deposit or document that it is about, where that is known."""
    name: str = ""
    place: str = ""
    """Of its row: that row's number, and the sheet's length."""
    inside: str = ""
    """What the target begins with, where only the deposit is known."""

    @property
    def key(self) -> str:
        return digest_of([json.dumps(self.message.to_json(), sort_keys=True)])

    def to_json(self) -> dict[str, Any]:
        return {**vars(self), "message": self.message.to_json()}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        return cls(**{**data, "message": Message.from_json(data["message"])})

    def is_settled_by(self, statement: Statement) -> bool:
        """Only by a sheet that says the same thing properly. One that merely lacks the row settles nothing."""
        if self.target == _ANY:
            return statement.is_new
        if self.target:
            return self.target == statement.target and (statement.is_new or self.says != RESTRICTED)
        if not (statement.is_new and statement.place == self.place and self.says in (statement.says, UNCLEAR)):
            return False
        return statement.target.startswith(self.inside) and (not self.name or _is_typo(self.name, statement.name))


def _is_typo(wrong: str, right: str) -> bool:
    """Case files are numbered alike, so another number is another name."""
    wrong, right = (fold(name.rpartition("/")[2]) for name in (wrong, right))
    if re.sub(r"\D", "", wrong) != re.sub(r"\D", "", right):
        return False
    return difflib.SequenceMatcher(None, wrong, right).ratio() >= _ALIKE


CUT_SHORT = Doubt(
    Message("A sheet that restricts it was not read to its end. Upload it again."), RESTRICTED, "cut-short"
)


def renewed(kept: Sequence[dict], statements: Sequence[Statement], raised: Iterable[Doubt]) -> list[dict]:
    """After another sheet."""
    earlier = (doubt for doubt in map(Doubt.from_json, kept) if doubt != CUT_SHORT)
    standing = (doubt for doubt in earlier if not any(map(doubt.is_settled_by, statements)))
    doubts = sorted(dict.fromkeys((*standing, *raised)), key=lambda doubt: doubt.says == PUBLIC)
    if rest := doubts[MAX_KEPT:]:
        says = {doubt.says for doubt in rest}
        more = Message("More rows of the sheet speak of access, and were not understood.")
        doubts[MAX_KEPT:] = [Doubt(more, says.pop() if len(says) == 1 else UNCLEAR, _ANY)]
    return [doubt.to_json() for doubt in doubts]


def in_the_way(deposit: Deposit, access: AppliedAccess | None) -> list[Doubt]:
    """Those that could give it another access than it has. A restriction that somebody chose yields to none."""
    is_restricted = bool(access and access.classification == Classification.RESTRICTED)
    if access and is_restricted and (access.causes or deposit.is_chosen(ACCESS)):
        return []
    agreed = RESTRICTED if is_restricted else PUBLIC if access and access.is_public else ""
    return [doubt for doubt in map(Doubt.from_json, deposit.doubts) if doubt.says != agreed]


def in_the_way_of(deposits: DepositQuerySet) -> dict[Deposit, list[Doubt]]:
    doubted = deposits.exclude(doubts=[]).defer("problems", "sheet", "notes").order_by("pk")
    return {deposit: found for deposit in doubted if (found := in_the_way(deposit, deposit.applied_access))}


def keys(doubts: Iterable[Doubt]) -> str:
    """A button that sets doubts aside carries these, so that it cannot reach any that its page did not know."""
    return " ".join(dict.fromkeys(doubt.key for doubt in doubts))
