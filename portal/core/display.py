"""Metadata values, from their XML Schema spelling into the reader's."""

from datetime import datetime, time, tzinfo

from django.utils import timezone
from django.utils.formats import date_format
from django.utils.translation import gettext as _

from portal.core.terms import term_label
from portal.packages.dates import parse_instant
from portal.packages.errors import InputError
from portal.packages.vocabulary import Field, FieldType


def read_moment(text: str, zone: tzinfo) -> datetime | None:
    """None for a date in free text, which archives also hold."""
    try:
        # A list of results has thousands, nearly all in the one spelling that Python reads far quicker.
        quick = text[10:11] == "T" and text[11:13] != "24"
        moment = datetime.fromisoformat(text) if quick else parse_instant(text, zone)
    except (InputError, ValueError):
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=zone)


def local_moment(text: str, zone: tzinfo) -> datetime | None:
    try:
        return moment.astimezone(zone) if (moment := read_moment(text, zone)) else None
    except OverflowError:
        return None


def shown_in(field: Field, text: str) -> str:
    """Only a term that the template gave is translated, never what somebody typed."""
    return term_label(text) if text in (*field.choices, field.default) else shown(text, field.type)


def shown(text: str, kind: FieldType) -> str:
    """A value that is not of its field's type is shown as it is."""
    if kind == FieldType.BOOLEAN:
        return {"true": _("Yes"), "1": _("Yes"), "false": _("No"), "0": _("No")}.get(text, text)
    if kind in (FieldType.DATE, FieldType.DATETIME) and (moment := local_moment(text, timezone.get_current_timezone())):
        day = date_format(moment, "SHORT_DATE_FORMAT")
        return day if kind == FieldType.DATE or moment.time() == time.min else f"{day} {moment:%H:%M}"
    return text
