"""A spreadsheet that comes beside a batch's folders may restrict them, so it is no record until somebody says so."""

import hashlib
from collections.abc import Sequence

from portal.accounts.access import Access
from portal.deposit import storage
from portal.deposit.drafting import sheet_applying
from portal.deposit.drafting.intake import Parcel
from portal.deposit.drafting.sheet_names import Names
from portal.deposit.drafting.sheets import FilledSheet
from portal.deposit.models import Batch, Upload
from portal.deposit.models.uploads import SHEET_FOUND
from portal.deposit.problems import Problem
from portal.deposit.uploads.arrivals import drop
from portal.deposit.waking import wake
from portal.packages.containers import container_stem
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.sheets import has_sheets_name
from portal.packages.vocabulary import Meaning


def among(access: Access, batch: Batch, parcels: Sequence[Parcel]) -> set[str]:
    """The names of those that have the portal's heads, and name the batch's records or give access."""
    candidates = [parcel for parcel in parcels if not parcel.is_folder and has_sheets_name(parcel.name)]
    if not candidates:
        return set()
    names: Names[str] = Names(batch.name)
    known = {*batch.deposits.values_list("name", flat=True), *batch.uploads.values_list("parcel", flat=True)}
    for name in set(map(container_stem, known | {parcel.name for parcel in parcels})):
        names.add_deposit(name, name)
    for parcel in (parcel for parcel in parcels if parcel.is_folder):
        for member in parcel.members:
            names.add(container_stem(parcel.name), f"{parcel.name}/{member.path}")
    return {parcel.name for parcel in candidates if _describes(access, parcel, names)}


def _describes(access: Access, parcel: Parcel, names: Names[str]) -> bool:
    try:
        with next(member for member in parcel.members if member.path == parcel.name).open() as stream:
            sheet = FilledSheet(access.fonds, stream, parcel.name)
    except InputError as error:
        return error.code == "sheet-repeated-head"  # It has the portal's heads, and using it tells what to mend.
    gives_access = any(table.has_key_head and table.columns_meaning(Meaning.ACCESS) for table in sheet.tables)
    return gives_access or bool(sheet.named(names) - {None, parcel.name})


def question(name: str) -> Problem:
    message = Message(
        "“%(name)s” looks like the description of these case files, and may restrict some. Say what it is.", name=name
    )
    return Problem(SHEET_FOUND, message)


def take_out(parcel: Parcel, zipped: Upload) -> None:
    """One that came in the batch's ZIP becomes an upload of its own, which waits for its answer."""
    for member in parcel.members:
        key = hashlib.sha256(f"{zipped.key}/{member.path}".encode()).hexdigest()
        if not Upload.objects.filter(key=key).exists():
            with member.open() as stream:
                pieces, _checksums = storage.store(stream)
            Upload.objects.create(
                **{name: getattr(zipped, name) for name in ("owner_id", "batch_id", "drop")},
                key=key,
                path=member.path,
                parcel=parcel.name,
                came_alone=False,
                size=member.size,
                received=member.size,
                pieces=pieces,
                failure=question(parcel.name).to_json(),
            )


def use(access: Access, batch: Batch, upload: Upload) -> sheet_applying.Outcome:
    """As if it had been uploaded as the batch's sheet. It holds the batch up until all of it has been applied."""
    rows = batch.uploads.filter(drop=upload.drop, failure=upload.failure)
    own = next((row for row in rows if has_sheets_name(row.path)), upload)  # The others are its signatures.
    with storage.open_pieces(own.pieces, own.path) as stream:
        sheet = FilledSheet(access.fonds, stream, own.path)
    deposits = list(batch.deposits.order_by("pk"))
    for deposit in deposits:
        deposit.fonds = access.fonds
    outcome = sheet_applying.apply(sheet, access, deposits, batch.name, batch)
    drop(rows)
    wake(batch.deposits.open())
    return outcome
