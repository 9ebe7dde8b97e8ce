"""A package's search result: DIMAG's own fields, and the few more that a deposit adds as lines of text."""

from datetime import datetime, tzinfo

from portal.connectors.dimag import marks
from portal.connectors.dimag.loadxml import Item
from portal.connectors.exchange import Summary

FIELD = marks.NOTE
NOTED = (
    "title",
    "referenceCode",
    "fileNumber",
    "seriesTitle",
    "openingDate",
    "closingDate",
    "ingestUser",
    "preingestUser",
)


def write_note(summary: Summary) -> str:
    return "\n".join(f"{name}: {' '.join(summary[name].splitlines())}" for name in NOTED if summary.get(name))


def rewrite_note(package: Item, changes: Summary) -> str:
    """Its other lines stay."""
    kept = [line for line in package.get(FIELD).splitlines() if line.partition(": ")[0] not in changes]
    return "\n".join(filter(None, (write_note(changes), *kept)))


def summary_of(package: Item, zone: tzinfo) -> Summary:
    summary = {
        "ingestUser": package.get("ersteller"),
        **noted(package),
        "packageID": package.aid,
        "title": package.title,
        "ingestDateTime": instant(package.get("erstellungs-datum"), zone),
        "lastModifDate": last_change(package, zone),
        "lastModifUser": package.get("geaendert-durch"),
    }
    return {name: value for name, value in summary.items() if value}


def last_change(item: Item, zone: tzinfo) -> str:
    return instant(max(part.get("aenderungs-datum") for part in item.walk()), zone)


def instant(text: str, zone: tzinfo) -> str:
    """DIMAG's local time in XML Schema's spelling, or nothing if it is not a time."""
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        return ""
    return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).isoformat()


def noted(package: Item) -> Summary:
    if not marks.representations(package):
        return {}
    lines = (line.partition(": ") for line in package.get(FIELD).splitlines())
    return {name: value for name, _, value in lines if name in NOTED}
