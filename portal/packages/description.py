"""What a package's description says of the whole: who may see it, what it duplicates, and its summary."""

import re
from datetime import UTC

from portal.packages.access import applied_access
from portal.packages.dates import parse_instant
from portal.packages.errors import InputError
from portal.packages.standard import ACCESS_CHOICE, SUMMARY
from portal.packages.text import clean
from portal.packages.tree import Package
from portal.packages.vocabulary import Meaning

# Each deposit gets an ARK of its own, which must not hide that two are the same.
_MINTED_ARK = re.compile(r"(; ?)?ark:/\S+")
_DOCUMENT_KEY = (Meaning.REFERENCE_CODE, Meaning.SERIES_CODE, Meaning.TITLE, Meaning.OPENING_DATE)
_CASE_FILE_KEY = (
    Meaning.REFERENCE_CODE,
    Meaning.SERIES_CODE,
    Meaning.FILE_NUMBER,
    Meaning.OPENING_DATE,
    Meaning.CLOSING_DATE,
    Meaning.PRODUCING_UNIT,
)


def duplicate_key(package: Package) -> tuple[str, ...]:
    """Two packages of one fonds with the same key are duplicates to an iArxiu, whatever their files hold."""
    root = package.root
    if not root.get(Meaning.REFERENCE_CODE):
        # The rule says nothing of such a template, so only a package that is alike in everything is a duplicate.
        records = (record for record in root.records if record.vocabulary.urn != ACCESS_CHOICE.urn)
        values = ((name, value) for r in records for name, listed in r.values.items() for value in listed)
        said = (f"{name}={rest}" for name, value in values if (rest := _MINTED_ARK.sub("", value).strip()))
        held = (file.checksums.get("sha1", "") for file in package.files())
        return ("other", package.template, *sorted(said), *sorted(held))
    if any(record.vocabulary.field_for(Meaning.FILE_NUMBER) for record in root.records):
        return ("case file", *(_comparable(meaning, root.get(meaning)) for meaning in _CASE_FILE_KEY))
    return ("document", *(_comparable(meaning, root.get(meaning)) for meaning in _DOCUMENT_KEY))


def is_public(package: Package) -> bool:
    """The strictest classification anywhere inside applies to all of it, and a package with none is restricted."""
    return applied_access(package).is_public


def summarise(package: Package) -> dict[str, str]:
    """The fields of `standard.SUMMARY` that come from the description. Those without a value are left out."""
    summary = {field.name: package.root.get(field.meaning) for field in SUMMARY.fields if field.meaning}
    summary |= {"title": package.title, "templateURN": package.template}
    return {name: value for name, value in summary.items() if value}


def _comparable(meaning: Meaning, value: str) -> str:
    if meaning in (Meaning.OPENING_DATE, Meaning.CLOSING_DATE):
        try:
            return parse_instant(value, UTC).astimezone(UTC).isoformat()
        except (InputError, OverflowError):
            pass
    return clean(value).strip()
