"""Every match of a search as CSV or XLSX."""

from collections.abc import Callable, Iterator
from datetime import time, tzinfo
from typing import IO, NamedTuple

from django.http import QueryDict
from django.utils import timezone
from django.utils.translation import gettext as _

from portal.accounts.access import Access
from portal.core.display import local_moment
from portal.exports.models import Progress
from portal.packages import sheets
from portal.packages.errors import TramesaError
from portal.packages.messages import Message
from portal.packages.vocabulary import Field, FieldType
from portal.search.catalogue import Catalogue
from portal.search.forms import criteria_from
from portal.search.table import Table


class Format(NamedTuple):
    mime: str
    write: Callable[..., None]


FORMATS = {
    "csv": Format("text/csv", sheets.write_csv),
    "xlsx": Format(sheets.XLSX_MIME, sheets.write_xlsx),
}


def write_table(table: Table, extension: str, out: IO[bytes], progress: Progress = lambda share: None) -> None:
    """With every column, whichever the page shows."""
    columns, hits, zone = table.available_columns, table.hits, timezone.get_current_timezone()

    def lines() -> Iterator[list[str]]:
        for done, hit in enumerate(hits):
            progress(done / len(hits))
            yield [*(_cell(hit.summary.get(c.name, ""), c, zone) for c in columns), hit.fonds.full_reference]

    FORMATS[extension].write(out, [*(str(column.label) for column in columns), _("Found in")], lines())


def export_all(accesses: list[Access], order: dict[str, str], out: IO[bytes], progress: Progress) -> None:
    """Fails if any archive does, as a spreadsheet has nowhere to say that a part is missing."""
    parameters = QueryDict(order["address"])
    criteria = criteria_from(parameters)
    found = []
    for access in accesses:
        try:
            found.append((access.fonds, access.archive.find(access.identity, criteria.query(Catalogue([access])))))
        except TramesaError as error:
            message = Message("%(fonds)s could not be searched. %(cause)s", fonds=access.fonds, cause=error.message)
            raise TramesaError(error.code, message, error.detail) from error
        progress(len(found) / len(accesses) / 2)
    write_table(
        Table(found, parameters, criteria.phrase), order["format"], out, lambda share: progress((1 + share) / 2)
    )


def _cell(text: str, column: Field, zone: tzinfo) -> str:
    """Dates in local time, spelled so that they sort and read the same in every country."""
    if column.type == FieldType.DATETIME and (moment := local_moment(text, zone)):
        local = moment.replace(tzinfo=None)
        return local.date().isoformat() if local.time() == time.min else local.isoformat(" ", "seconds")
    return text
