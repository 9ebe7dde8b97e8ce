"""Every match of a search as CSV or XLSX."""

from collections.abc import Callable, Iterator, Sequence
from datetime import time, tzinfo
from typing import IO, NamedTuple

from django.http import QueryDict
from django.utils import timezone
from django.utils.translation import gettext as _

from portal.catalogue.reader import Reader
from portal.catalogue.searching import incomplete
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


def write_table(
    table: Table, extension: str, out: IO[bytes], progress: Progress = lambda share: None, notes: Sequence[Message] = ()
) -> None:
    """With every column, whichever the page shows. Each note is a last line of its own."""
    columns, hits, zone = table.available_columns, table.hits, timezone.get_current_timezone()

    def lines() -> Iterator[list[str]]:
        for done, hit in enumerate(hits):
            progress(done / len(hits))
            yield [*(_cell(hit.summary.get(c.name, ""), c, zone) for c in columns), hit.fonds.full_reference]
        for note in notes:
            yield [str(note), *[""] * len(columns)]

    FORMATS[extension].write(out, [*(str(column.label) for column in columns), _("Found in")], lines())


def export_all(readers: list[Reader], order: dict[str, str], out: IO[bytes], progress: Progress) -> None:
    """Fails if any archive does. One unreadable record must not bar every export, so that gets a note."""
    parameters = QueryDict(order["address"])
    criteria = criteria_from(parameters)
    matches, notes = [], []
    for reader in readers:
        fonds = reader.access.fonds
        try:
            found = reader.find(criteria.query(Catalogue([reader.access])))
        except TramesaError as error:
            message = Message("%(fonds)s could not be searched. %(cause)s", fonds=fonds, cause=error.message)
            raise TramesaError(error.code, message, error.detail) from error
        matches.append((fonds, found.summaries))
        notes += [incomplete(fonds)] if found.incomplete else []
        progress(len(matches) / len(readers) / 2)
    table = Table(matches, parameters, criteria.phrase)
    write_table(table, order["format"], out, lambda share: progress((1 + share) / 2), notes)


def _cell(text: str, column: Field, zone: tzinfo) -> str:
    """Dates in local time, spelled so that they sort and read the same in every country."""
    if column.type == FieldType.DATETIME and (moment := local_moment(text, zone)):
        local = moment.replace(tzinfo=None)
        return local.date().isoformat() if local.time() == time.min else local.isoformat(" ", "seconds")
    return text
