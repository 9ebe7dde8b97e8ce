"""Turning what people write into a field's value, and finding what is wrong with a record."""

import difflib
import re
from collections.abc import Iterator
from datetime import UTC, date, datetime
from decimal import Decimal
from functools import lru_cache

from lxml import etree
from lxml.builder import ElementMaker

from portal.packages.dates import is_schema_date, parse_instant, read_date
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.text import clean, fold
from portal.packages.tree import Record
from portal.packages.vocabulary import Field, FieldType, Meaning

MAX_VALUE_LENGTH = 32_000
"""Characters in a value whose field sets no limit of its own. A spreadsheet cell holds little more."""

_QUOTED_LENGTH = 80
_LISTED_CHOICES = 6
_IDENTIFYING = (Meaning.REFERENCE_CODE, Meaning.FILE_NUMBER, Meaning.SERIES_CODE, Meaning.SERIES_TITLE, Meaning.ACCESS)
_INTEGER = re.compile(r"[+-]?[0-9]{1,30}")
_DECIMAL = re.compile(r"[+-]?(?:[0-9]{1,30}(?:\.[0-9]{0,30})?|\.[0-9]{1,30})")
_BOOLEANS = dict.fromkeys(("true", "1", "yes", "si", "ja", "oui", "cert", "verdadero", "wahr", "vrai"), "true")
_BOOLEANS |= dict.fromkeys(("false", "0", "no", "nein", "non", "fals", "falso", "falsch", "faux"), "false")


def normalise(field: Field, raw: object) -> str:
    """A typed text or a sheet's cell in XML Schema's spelling. Blank stays blank, required or not."""
    text = _text(raw)
    if not field.multiline:
        text = re.sub(r"[\n\t]+", " ", text)
    if not text:
        return ""
    if field.choices:
        value = text if text in field.choices else _folded_choices(field.choices).get(fold(text), text)
    elif field.type in (FieldType.DATE, FieldType.DATETIME):
        value = _date(text, with_time=field.type == FieldType.DATETIME)
    elif field.type in (FieldType.INTEGER, FieldType.DECIMAL):
        value = _number(text, whole=field.type == FieldType.INTEGER)
    elif field.type == FieldType.BOOLEAN:
        value = _BOOLEANS.get(fold(text), text)
    else:
        value = text
    if problem := _value_problem(field, value):
        raise InputError("value-invalid", problem)
    return value


def joined(field: Field, values: list[str]) -> list[str]:
    """Several texts as one, for a field that takes one. Two dates, terms or codes stay two, and so an error."""
    is_prose = field.type == FieldType.TEXT and not field.choices and field.meaning not in _IDENTIFYING
    return (
        [("\n" if field.multiline else "; ").join(values)] if values and is_prose and not field.repeatable else values
    )


def record_problems(record: Record) -> list[tuple[str, Message]]:
    """Everything that keeps a record from being sent, by field name. Values must be normalised already."""
    fields = {field.name: field for field in record.vocabulary.fields}
    problems = [
        (name, problem)
        for name, field in fields.items()
        for problem in _field_problems(field, [value for value in record.values.get(name, ()) if value.strip()])
    ]
    problems += [
        (name, Message("This kind of record has no field “%(name)s”.", name=name))
        for name, values in record.values.items()
        if name not in fields and any(values)
    ]
    closing = record.vocabulary.field_for(Meaning.CLOSING_DATE)
    if closing and _closes_before_opening(record):
        problems.append((closing.name, Message("The closing date is before the opening date.")))
    return problems


@lru_cache(maxsize=256)
def pattern_schema(pattern: str) -> etree.XMLSchema:
    """A schema for one `value` element. XML Schema's patterns are not Python's, so libxml2 judges them."""
    namespace = "http://www.w3.org/2001/XMLSchema"
    xs = ElementMaker(namespace=namespace, nsmap={"xs": namespace})
    restriction = xs.restriction(xs.pattern(value=pattern), base="xs:string")
    return etree.XMLSchema(xs.schema(xs.element(xs.simpleType(restriction), name="value")))


def _text(raw: object) -> str:
    if isinstance(raw, date):
        return raw.isoformat()
    if isinstance(raw, bool):
        return str(raw).lower()
    if isinstance(raw, float):
        return format(Decimal(f"{raw:.15g}"), "f")
    text = "" if raw is None else str(raw)
    return clean(re.sub(r"\r\n?", "\n", text)).strip().strip("\ufeff\u200b").strip()


@lru_cache(maxsize=64)
def _folded_choices(choices: tuple[str, ...]) -> dict[str, str]:
    return {fold(choice): choice for choice in reversed(choices)}


def _date(text: str, *, with_time: bool) -> str:
    spelled = read_date(text)
    if "T" in spelled:
        return spelled if with_time else spelled[:10]
    return f"{spelled[:10]}T00:00:00{spelled[10:]}" if with_time else spelled


def _number(text: str, *, whole: bool) -> str:
    number = re.sub(r"(?<=\d)[\s'’](?=\d{3}\b)", "", text).replace("−", "-")
    if grouped := re.fullmatch(r"([+-]?[1-9]\d{0,2}([.,])\d{3}(?:\2\d{3})*)((?!\2)[.,]\d+)?", number):
        if not whole and not grouped[3] and number.count(grouped[2]) == 1 and grouped[2] == ",":
            raise InputError(
                "number-ambiguous",
                Message("“%(value)s” can be read in two ways. Use a decimal point, and no other mark.", value=text),
            )
        # A lone point in a decimal is XML Schema's own spelling.
        if whole or grouped[3] or number.count(grouped[2]) > 1:
            number = grouped[1].replace(grouped[2], "") + (grouped[3] or "")
    number = number.replace(",", ".")
    if whole:
        number = re.sub(r"\.0*$", "", number)
        return str(int(number)) if _INTEGER.fullmatch(number) else text
    return number if _DECIMAL.fullmatch(number) else text


def _field_problems(field: Field, values: list[str]) -> Iterator[Message]:
    if field.required and not values and not field.default:
        yield Message("This field is required.")
    if len(values) > 1 and not field.repeatable:
        yield Message("This field takes one value only.")
    yield from filter(None, (_value_problem(field, value) for value in values))


def _value_problem(field: Field, value: str) -> Message | None:
    quoted = value[:_QUOTED_LENGTH]
    limit = field.max_length or MAX_VALUE_LENGTH
    if len(value) > limit:
        return Message(
            "The text has %(length)s characters, and the limit is %(limit)s.", length=len(value), limit=limit
        )
    if field.choices:
        return None if value in field.choices else _not_a_choice(field, quoted)
    if problem := _type_problem(field.type, value):
        return problem
    if field.minimum is not None and _DECIMAL.fullmatch(value) and Decimal(value) < field.minimum:
        return Message("The number must be %(minimum)s or more.", minimum=field.minimum)
    if field.maximum is not None and _DECIMAL.fullmatch(value) and Decimal(value) > field.maximum:
        return Message("The number must be %(maximum)s or less.", maximum=field.maximum)
    if len(value) < (field.min_length or 0):
        return Message("The text needs at least %(minimum)s characters.", minimum=field.min_length)
    if field.pattern and not pattern_schema(field.pattern).validate(ElementMaker().value(clean(value))):
        return Message("“%(value)s” does not have the required form, %(pattern)s.", value=quoted, pattern=field.pattern)
    return None


def _no_date_at_all(value: str) -> Message | None:
    """A mistyped date is kept as it was typed, and its author needs no lesson in XML Schema's spelling."""
    try:
        read_date(value)
    except InputError as error:
        return error.message
    return None


def _type_problem(kind: FieldType, value: str) -> Message | None:
    quoted = value[:_QUOTED_LENGTH]
    if kind == FieldType.DATETIME and not is_schema_date(value, with_time=True):
        return _no_date_at_all(value) or Message(
            "“%(value)s” is not a date and time in the form 2008-05-17T00:00:00.", value=quoted
        )
    if kind == FieldType.DATE and not is_schema_date(value, with_time=False):
        return _no_date_at_all(value) or Message("“%(value)s” is not a date in the form 2008-05-17.", value=quoted)
    if kind == FieldType.INTEGER and not _INTEGER.fullmatch(value):
        return Message("“%(value)s” is not a whole number.", value=quoted)
    if kind == FieldType.DECIMAL and not _DECIMAL.fullmatch(value):
        return Message("“%(value)s” is not a number.", value=quoted)
    if kind == FieldType.BOOLEAN and value not in ("true", "false", "1", "0"):
        return Message("“%(value)s” is neither yes nor no.", value=quoted)
    return None


def _not_a_choice(field: Field, value: str) -> Message:
    if len(field.choices) <= _LISTED_CHOICES:
        return Message("“%(value)s” is not one of: %(choices)s.", value=value, choices=", ".join(field.choices))
    folded = _folded_choices(field.choices)
    if near := difflib.get_close_matches(fold(value), folded, n=1):
        return Message("“%(value)s” is not in the list. The nearest is “%(near)s”.", value=value, near=folded[near[0]])
    return Message("“%(value)s” is not in the list.", value=value)


def _closes_before_opening(record: Record) -> bool:
    try:
        opening, closing = (parse_instant(record.get(m), UTC) for m in (Meaning.OPENING_DATE, Meaning.CLOSING_DATE))
    except InputError:
        return False
    # Midnight stands for a whole day, so a file opened at noon may close on that day.
    if closing.time() == datetime.min.time():
        return closing.date() < opening.date()
    return closing < opening
