"""Applies one row of a sheet, though its deposit may have been changed on its page since the sheet was made."""

from dataclasses import replace

from portal.deposit.drafting.amendments import quoted
from portal.deposit.drafting.values import Describer, Values
from portal.deposit.models import Described
from portal.deposit.models.described import ACCESS, digest_of, restricts
from portal.deposit.origins import Origin
from portal.packages.messages import Message


def apply_cells(
    describer: Describer, item: Described, cells: Values, choice: Origin
) -> tuple[Values, dict[str, Message]]:
    """Only the cells that changed. Returns what the changed fields held before, and the conflicts by field."""
    last_read = item.sheet.get("cells", {})
    changes, conflicts = {}, {}
    for name, texts in cells.items():
        held, origin = item.values.get(name, []), item.origin(name)
        if texts == held:
            # A guess that comes back as it went out is still a guess. Access never goes out as one.
            if name == ACCESS and not item.is_chosen(name):
                changes[name] = texts
            continue
        on_page = origin if origin and origin.is_chosen and not origin.in_sheet else None
        facts = {"cell": quoted(texts), "value": quoted(held), "name": origin.name if origin else ""}
        if _is_outdated(item, name, texts, on_page):
            conflicts[name] = Message(
                "The sheet says %(cell)s, but it was set to %(value)s on its own page, and stays so. "
                "To change it, change it there.",
                **facts,
            )
            continue
        changes[name] = texts
        if on_page and name in last_read:
            conflicts[name] = Message(
                "The sheet's %(cell)s replaced %(value)s, which was set on its own page.", **facts
            )
    if any(field.name in changes for field in describer.series_fields):
        changes |= _rest_of_series(describer, item, cells)
    before = describer.choose(item, changes, replace(choice, in_sheet=True))
    item.sheet["cells"] = last_read | {name: digest_of(texts) for name, texts in cells.items()}
    return before, conflicts


def _is_outdated(item: Described, name: str, texts: list[str], on_page: Origin | None) -> bool:
    is_as_last_read = item.sheet.get("cells", {}).get(name) == digest_of(texts)
    if name == ACCESS:
        # In doubt it stays closed: a sheet may always restrict, and never lifts what a page restricted.
        return item.is_restricted and not restricts(texts) and bool(on_page or is_as_last_read)
    return bool(on_page and (is_as_last_read or digest_of(texts) in on_page.former))


def _rest_of_series(describer: Describer, item: Described, cells: Values) -> Values:
    """A code or title that a person chose must fit the new one. One that the portal filled in gives way to it."""
    names = (field.name for field in describer.series_fields)
    return {
        name: cells[name]
        for name in names
        if item.is_chosen(name) and cells.get(name) == item.values.get(name) and name in cells
    }
