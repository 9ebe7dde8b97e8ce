"""What can be known about a deposit without asking."""

import re
from collections.abc import Mapping
from datetime import datetime
from pathlib import PurePosixPath

from django.db.models import Max, Min
from django.utils import timezone

from portal.archives.models import Fonds
from portal.deposit.drafting.values import Describer
from portal.deposit.models import Deposit, DepositFile, Described
from portal.deposit.models.described import ACCESS, restricts
from portal.deposit.origins import How, Origin
from portal.packages.vocabulary import RESTRICTED, Meaning, Vocabulary

_LEADING_CODE = re.compile(r"(\S*\d\S*?)[\s_]+(?:[-–]\s+)?\S*[^\W\d]")


def prefill(deposit: Deposit, describer: Describer, *, is_new: bool = False) -> None:
    """From the fonds' defaults, the deposit's name and its files' dates. With no dated file, the draft's own day."""
    days = days_of_files(deposit) or [_day(deposit.created_at if deposit.file_count else None)]
    name = deposit.name if deposit.is_case_file else _stem(deposit.name)
    code = leading_code(name) if deposit.is_case_file else name
    known = {
        Meaning.TITLE: name,
        Meaning.REFERENCE_CODE: code,
        Meaning.FILE_NUMBER: code,
        Meaning.OPENING_DATE: min(days),
        Meaning.CLOSING_DATE: max(days),
    }
    _fill(deposit, describer, known, _defaults_of_whole(deposit), deposit.version, is_new=is_new)


def days_of_files(deposit: Deposit) -> list[str]:
    """Among them the first and the last. A manifest's word goes before a file's own date, and packaging has none."""
    documents = deposit.files.filter(signs=None)
    saved = documents.exclude(source__has_key="day").aggregate(Min("modified"), Max("modified"))
    stated = documents.filter(source__has_key="day").values_list("source__day", flat=True)
    return [day for day in (*map(_day, saved.values()), *stated) if day]


def follow_access_default(deposit: Deposit, describer: Describer, version: int) -> None:
    fallback = _defaults_of_whole(deposit).get(ACCESS, "")
    describer.default_access(deposit, fallback, Origin(How.DEFAULTED, version), is_new=False)


def _defaults_of_whole(deposit: Deposit) -> dict[str, str]:
    last_resort = {} if deposit.follows_archive_policy else {ACCESS: RESTRICTED}
    return last_resort | _defaults(deposit.fonds, deposit.vocabulary, required_only=False)


def leading_code(name: str) -> str:
    """`2024-0012` of `2024-0012 Obres`, or else the whole name."""
    return match[1] if (match := _LEADING_CODE.match(name)) else name


def prefill_document(deposit: Deposit, describer: Describer, file: DepositFile) -> None:
    known = {Meaning.TITLE: _stem(file.name), Meaning.OPENING_DATE: _day(file.modified or deposit.created_at)}
    defaults = _defaults(deposit.fonds, describer.vocabulary, required_only=True)
    would_open = (ACCESS in defaults or describer.series_fields) and _is_unstated(deposit)
    _fill(file, describer, known, defaults, deposit.version, is_new=not would_open)


def guess_title(deposit: Deposit, describer: Describer, file: DepositFile) -> None:
    guess = _by_name(describer.vocabulary, {Meaning.TITLE: _stem(file.name)})
    describer.suggest(file, guess, Origin(How.GUESSED, deposit.version))


def _is_unstated(deposit: Deposit) -> bool:
    """It has documents already, and neither it nor they speak of access."""
    if ACCESS in deposit.values or not deposit.file_count:
        return False
    return not deposit.files.filter(values__has_key=ACCESS).exists()


def _fill(
    item: Described,
    describer: Describer,
    known: Mapping[Meaning, str],
    defaults: dict[str, str],
    version: int,
    *,
    is_new: bool,
) -> None:
    guesses = {name: text for name, text in _by_name(describer.vocabulary, known).items() if name not in defaults}
    describer.suggest(item, guesses, Origin(How.GUESSED, version))
    describer.suggest(item, defaults, defaulted := Origin(How.DEFAULTED, version))
    describer.default_access(item, defaults.get(ACCESS, ""), defaulted, is_new=is_new)


def _defaults(fonds: Fonds, vocabulary: Vocabulary, *, required_only: bool) -> dict[str, str]:
    """Documents take only what they must: an access default on each would override the case file's own."""
    last_resort = {Meaning.ACCESS: RESTRICTED, Meaning.PRODUCER: str(fonds.organisation)}
    found = {}
    for field in vocabulary.fields:
        value = field.default
        is_opening = field.name == ACCESS and value and not restricts([value])
        if is_opening:  # A template's word is nobody's choice.
            value = "" if required_only else RESTRICTED
        if not field.read_only and (field.required or not required_only):
            value = fonds.defaults.get(field.name) or fonds.defaults.get(field.meaning or "") or value
        if not value and field.required and field.meaning and not is_opening:
            value = last_resort.get(field.meaning, "")
        if value:
            found[field.name] = str(value)
    return found


def _by_name(vocabulary: Vocabulary, known: Mapping[Meaning, str]) -> dict[str, str]:
    return {f.name: known[f.meaning] for f in vocabulary.fields if f.meaning in known and f.meaning and not f.read_only}


def _stem(name: str) -> str:
    return PurePosixPath(name).stem if name else ""


def _day(moment: datetime | None) -> str:
    return timezone.localdate(moment).isoformat() if moment else ""
