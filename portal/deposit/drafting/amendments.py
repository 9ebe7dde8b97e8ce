"""Once a deposit has been submitted, its timeline says what anybody changes in it."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from portal.accounts.models import User
from portal.audit.log import record
from portal.deposit.drafting.leftovers import with_leftovers
from portal.deposit.drafting.values import Values
from portal.deposit.models import Deposit, DepositFile
from portal.deposit.states import State
from portal.packages.messages import Message
from portal.packages.vocabulary import PUBLIC, RESTRICTED, Field, Vocabulary

AMENDED = "amended"
"""What the code of each such line begins with."""

_QUOTED_LENGTH = 120
_NAMED_DOCUMENTS = 5
_TERMS = {PUBLIC: Message("Public access"), RESTRICTED: Message("Restricted access")}


def quoted(texts: list[str]) -> Message:
    """A value, for a sentence that is stored and later read in any language."""
    text = "; ".join(text.removesuffix("T00:00:00") for text in texts)
    if not text:
        return Message("nothing")
    shortened = text if len(text) <= _QUOTED_LENGTH else f"{text[:_QUOTED_LENGTH]}…"
    return Message("“%(value)s”", value=_TERMS.get(text, shortened))


class Amendments:
    """What one person changed in one go."""

    def __init__(self, deposit: Deposit, user: User) -> None:
        self._deposit, self._user = deposit, user
        self._lines: list[tuple[str, Message]] = []

    def __bool__(self) -> bool:
        return bool(self._lines)

    def note(self, message: Message, subject: str = "") -> None:
        """A line on the same `subject` as the one before takes its place, so that typing leaves one line."""
        self._lines.append((subject, message))

    def of_whole(self, vocabulary: Vocabulary, before: Values) -> None:
        for field in (field for field in with_leftovers(vocabulary, before) if field.name in before):
            self._value(field.name, field.label, before[field.name], self._deposit.values.get(field.name, []))

    def of_documents(self, vocabulary: Vocabulary, before: Mapping[DepositFile, Values]) -> None:
        by_field: dict[Field, list[DepositFile]] = defaultdict(list)
        for field in with_leftovers(vocabulary, {name: None for changed in before.values() for name in changed}):
            by_field[field] += (file for file, changed in before.items() if field.name in changed)
        for field, files in by_field.items():
            if len(files) > _NAMED_DOCUMENTS:
                facts = {"name": self._user, "field": field.label, "count": len(files)}
                self.note(Message("%(name)s changed %(field)s in %(count)s documents.", **facts))
                continue
            for file in files:
                label = Message("%(field)s of “%(file)s”", field=field.label, file=file.path)
                self._value(f"{file.pk}:{field.name}", label, before[file][field.name], file.values.get(field.name, []))

    def keep(self) -> None:
        deposit = self._deposit
        if not deposit.submitted_at:
            return
        for subject, message in self._lines:
            code, last = f"{AMENDED}:{self._user.pk}:{subject}"[:200], deposit.events.last()
            if subject and last and last.code == code:
                if "old" in message.params:
                    message.params["old"] = Message.from_json(last.message).params["old"]
                last.delete()
            deposit.tell(message, code=code)
        if self._lines and deposit.state == State.REVIEW:
            subjects = [subject.rpartition(":")[2] or "files" for subject, _message in self._lines]
            details: dict[str, Any] = {
                "deposit": deposit.pk,
                "title": deposit.title,
                "changed": list(dict.fromkeys(subjects)),
            }
            record("deposit.amended", self._user, fonds=deposit.fonds_id, **details)

    def _value(self, subject: str, label: Message, old: list[str], new: list[str]) -> None:
        facts = {"name": self._user, "field": label, "old": quoted(old), "new": quoted(new)}
        self.note(Message("%(name)s changed %(field)s from %(old)s to %(new)s.", **facts), subject)
