"""Applies one row of a sheet, though its deposit may have been changed on its page since the sheet was made."""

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
        is_decided = bool(origin and (origin.is_chosen or origin.user))  # Picking a series decides its access too.
        elsewhere = (
            origin if origin and is_decided and (origin.sheet, origin.user) != (choice.sheet, choice.user) else None
        )
        facts = {"cell": quoted(texts), "value": quoted(held)}
        if _is_outdated(item, name, texts, elsewhere):
            conflicts[name] = Message(
                "The sheet says %(cell)s, but it was set to %(value)s elsewhere, and stays so. "
                "To change it, open its own page.",
                **facts,
            )
            continue
        changes[name] = texts
        if elsewhere and name in last_read:
            conflicts[name] = Message("The sheet's %(cell)s replaced %(value)s, which was set elsewhere.", **facts)
    if any(field.name in changes for field in describer.series_fields):
        changes |= _rest_of_series(describer, item, cells)
    before = describer.choose(item, changes, choice)
    item.sheet["cells"] = last_read | {name: digest_of(texts) for name, texts in cells.items()}
    return before, conflicts


def _is_outdated(item: Described, name: str, texts: list[str], elsewhere: Origin | None) -> bool:
    is_as_last_read = item.sheet.get("cells", {}).get(name) == digest_of(texts)
    if name == ACCESS:
        # In doubt it stays closed: a sheet may always restrict, and lifts only what it restricted itself.
        return item.is_restricted and not restricts(texts) and bool(elsewhere or is_as_last_read)
    return bool(elsewhere and (is_as_last_read or digest_of(texts) in elsewhere.former))


def _rest_of_series(describer: Describer, item: Described, cells: Values) -> Values:
    """A code or title that a person chose must fit the new one. One that the portal filled in gives way to it."""
    names = (field.name for field in describer.series_fields)
    return {
        name: cells[name]
        for name in names
        if item.is_chosen(name) and cells.get(name) == item.values.get(name) and name in cells
    }
