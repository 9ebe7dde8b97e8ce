import sys
from pathlib import Path
from typing import Any

from django.core.management import CommandParser
from django.http import QueryDict

from portal.accounts.commands import MemberCommand
from portal.audit.log import record
from portal.catalogue.reader import Reader
from portal.catalogue.searching import incomplete
from portal.connectors.query import Match, Query
from portal.search.builder import MAX_QUERY_TEXT_BYTES, read_query_text
from portal.search.catalogue import Catalogue
from portal.search.conditions import joined
from portal.search.forms import criteria_from
from portal.search.table import Table


class Command(MemberCommand):
    help = "List every package that matches. With neither TEXT nor --xml, list all that the user may see."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "text", nargs="?", default="", metavar="TEXT", help="title, file number, reference code or package id"
        )
        parser.add_argument(
            "--xml", type=Path, metavar="FILE", help="a search in the archive's XML; - reads standard input"
        )
        super().add_arguments(parser)
        parser.add_argument("--json", action="store_true", help="print a list of records")

    def handle(self, *args: Any, **options: Any) -> None:
        access = self.access(options)
        catalogue = Catalogue([access])
        parameters = QueryDict(mutable=True)
        parameters["q"] = options["text"]
        criteria = criteria_from(parameters)
        parts: list[Query] = [query] if (query := criteria.query(catalogue)) else []
        if options["xml"]:
            parts.append(read_query_text(catalogue, _read(Path(options["xml"]))))
        self.progress("Searching…")
        try:
            found = Reader(access).find(joined(Match.ALL, parts) if parts else None)
        finally:
            self.progress()
        record("search.made", access.user, fonds=access.fonds.pk, text=criteria.text)
        rows = [hit.summary for hit in Table([(access.fonds, found.summaries)], parameters, criteria.phrase).hits]
        if found.incomplete:
            self.stderr.write(str(incomplete(access.fonds)))
        if options["json"]:
            self.write_json(rows)
            return
        for row in rows:
            cells = (" ".join(row.get(name, "").split()) for name in ("packageID", "referenceCode", "title"))
            self.stdout.write("\t".join(cells))
        if not rows:
            self.stderr.write("Nothing was found.", style_func=str)


def _read(path: Path) -> bytes:
    with sys.stdin.buffer if str(path) == "-" else path.open("rb") as file:
        return file.read(MAX_QUERY_TEXT_BYTES + 1)
