"""What a person is shown before they send or approve: the totals, and the values that nobody has chosen."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from django.utils.translation import gettext as _

from portal.deposit import policy_notices
from portal.deposit.forms import readable
from portal.deposit.models import Deposit, DepositFile, Described
from portal.deposit.models.described import ACCESS
from portal.deposit.origins import How
from portal.packages.messages import Message
from portal.packages.vocabulary import Field, Meaning, Vocabulary

_DATES = (Meaning.OPENING_DATE, Meaning.CLOSING_DATE)
_SHOWN_VALUES = 3


@dataclass(frozen=True)
class Guess:
    field: Field
    how: How
    values: Counter[str]
    """How many of the things described have each."""

    @property
    def count(self) -> int:
        return self.values.total()

    @property
    def examples(self) -> str:
        commonest = [value for value, _count in self.values.most_common(_SHOWN_VALUES)]
        return "; ".join(commonest) + ("…" if len(self.values) > _SHOWN_VALUES else "")

    @property
    def source(self) -> str:
        if self.how == How.DEFAULTED:
            return _("A default")
        if self.how == How.READ:
            return _("Read from the package")
        return _("Guessed from the files' dates") if self.field.meaning in _DATES else _("Guessed from a name")


@dataclass(frozen=True)
class Summary:
    deposits: Sequence[Deposit]

    @property
    def versions(self) -> str:
        """What is confirmed is what was shown."""
        return " ".join(f"{deposit.pk}:{deposit.version}" for deposit in self.deposits)

    @property
    def file_count(self) -> int:
        return sum(deposit.file_count for deposit in self.deposits)

    @property
    def size(self) -> int:
        return sum(deposit.size for deposit in self.deposits)

    @property
    def undescribed(self) -> int:
        return sum(deposit.has_only_guesses for deposit in self.deposits)

    @property
    def audiences(self) -> list[tuple[Deposit, int]]:
        """One deposit for each kind of readership, and how many share it. The widest comes first."""
        kinds = [
            (not one.public, not one.is_left_to_archive, one not in self.exposed, str(self._notices.get(one, "")))
            for one in self.deposits
        ]
        return [(self.deposits[kinds.index(kind)], count) for kind, count in sorted(Counter(kinds).items())]

    @cached_property
    def exposed(self) -> set[Deposit]:
        """The restricted ones that a policy of the archive opens."""
        return {deposit for deposit, notice in self._notices.items() if policy_notices.is_exposure(notice)}

    @cached_property
    def _notices(self) -> dict[Deposit, Message]:
        return policy_notices.of_each(self.deposits)

    @cached_property
    def guesses(self) -> list[Guess]:
        return _gather((deposit.vocabulary, deposit) for deposit in self.deposits if not deposit.ready)

    @cached_property
    def document_guesses(self) -> list[Guess]:
        vocabularies = {d.pk: d.template.document_vocabulary for d in self.deposits if d.is_case_file}
        documents = DepositFile.objects.filter(deposit__in=list(vocabularies), signs=None).order_by()
        described = documents.only("values", "origins", "deposit_id").iterator()
        return _gather((vocabulary, file) for file in described if (vocabulary := vocabularies[file.deposit_id]))


def unchosen(vocabulary: Vocabulary, item: Described) -> Iterator[tuple[Field, How]]:
    """A template's own fixed defaults, such as the medium, are no news to anybody."""
    for field in vocabulary.fields:
        origin = item.origin(field.name) if item.values.get(field.name) else None
        if field.name == ACCESS and isinstance(item, Deposit) and not item.access_origin:
            continue  # One of its documents decides.
        if origin and not origin.is_chosen and (field.name == ACCESS or item.values[field.name] != [field.default]):
            yield field, origin.how


def _gather(items: Iterator[tuple[Vocabulary, Described]]) -> list[Guess]:
    found: dict[tuple[str, How], Guess] = {}
    for vocabulary, item in items:
        for field, how in unchosen(vocabulary, item):
            found.setdefault((field.name, how), Guess(field, how, Counter())).values[readable(field, item.values)] += 1
    return list(found.values())
