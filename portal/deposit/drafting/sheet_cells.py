"""Applies one row of a sheet, though its deposit may have been changed on its page since the sheet was made."""

from portal.deposit.drafting.amendments import quoted
from portal.deposit.drafting.sheet_marks import mark
from portal.deposit.drafting.values import Describer, Values
from portal.deposit.models import Described
from portal.deposit.models.described import ACCESS, digest_of, restricts
from portal.deposit.origins import Origin
from portal.packages.messages import Message


def apply_cells(
    describer: Describer, item: Described, cells: Values, marks: set[str], choice: Origin
) -> tuple[Values, dict[str, Message]]:
    """Only the cells that changed. Returns what the changed fields held before, and the conflicts by field."""
    last_read = item.sheet.get("cells", {})
    unedited = {name for name, texts in cells.items() if mark(item, name, texts) in marks}
    unchanged = unedited | {name for name, texts in cells.items() if last_read.get(name) == digest_of(texts)}
    series = {field.name for field in describer.series_fields} & cells.keys()
    changes, conflicts = {}, {}
    for name, texts in cells.items():
        held, origin = item.values.get(name, []), item.origin(name)
        if texts == held:
            # A guess that comes back as it went out is still a guess. Access never goes out as one.
            if name == ACCESS and not item.is_chosen(name):
                changes[name] = texts
            continue
        is_own = bool(origin and (origin.sheet, origin.user) == (choice.sheet, choice.user))
        elsewhere = origin if item.is_decided(name) and not is_own else None
        facts = {"cell": quoted(texts), "value": quoted(held)}
        if not _is_outdated(item, name, texts, name in unchanged, elsewhere):
            changes[name] = texts
            if elsewhere and name in last_read:
                conflicts[name] = Message("The sheet's %(cell)s replaced %(value)s, which was set elsewhere.", **facts)
        elif item.is_decided(name) and not (is_own and name in series and not series <= unedited):
            # Unless it is a series' code that gave way to this sheet's own title, or the reverse.
            conflicts[name] = Message(
                "The sheet says %(cell)s, but it was set to %(value)s elsewhere, and stays so. "
                "To change it, open its own page.",
                **facts,
            )
    if series & changes.keys():
        changes |= _rest_of_series(item, {name: cells[name] for name in series - unedited})
    before = describer.choose(item, changes, choice)
    item.sheet["cells"] = last_read | {name: digest_of(texts) for name, texts in cells.items()}
    return before, conflicts


def _is_outdated(item: Described, name: str, texts: list[str], is_unchanged: bool, elsewhere: Origin | None) -> bool:
    if name != ACCESS:
        return is_unchanged or bool(elsewhere and digest_of(texts) in elsewhere.former)
    # In doubt it stays closed. A sheet may always restrict, and lifts only a first restriction of its own.
    origin = item.origin(name)
    return (
        item.is_restricted
        and not restricts(texts)
        and bool(is_unchanged or elsewhere or (origin and origin.was_opened))
    )


def _rest_of_series(item: Described, cells: Values) -> Values:
    """A code or title that a person chose must fit the new one. One that the portal filled in gives way to it."""
    return {name: texts for name, texts in cells.items() if item.is_chosen(name) and texts == item.values.get(name)}
