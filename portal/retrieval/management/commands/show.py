from dataclasses import asdict
from typing import Any

from django.core.management import CommandParser

from portal.audit.log import record
from portal.catalogue.reader import Reader
from portal.packages.tree import File
from portal.retrieval.descriptions import checksum_of, open_record, policy_notice
from portal.retrieval.refusals import RecordCommand


class Command(RecordCommand):
    help = "Show a package's title, access, files and preservation events."

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("--json", action="store_true", help="print {id, title, access, version, files, events}")

    def handle(self, *args: Any, **options: Any) -> None:
        access = self.access(options)
        opened = open_record(Reader(access), options["id"], afresh=True)
        package = opened.package
        record("package.viewed", access.user, fonds=access.fonds.pk, package=package.id)
        if notice := policy_notice(access, opened):
            self.stderr.write(str(notice))
        if options["json"]:
            files, events = [_file(file) for file in package.files()], [asdict(event) for event in package.events]
            applied = "public" if opened.applied.is_public else "restricted"
            whole = {"id": package.id, "title": package.title, "access": applied, "version": package.version}
            self.write_json(whole | {"files": files, "events": events})
            return
        self.stdout.write(f"{package.title}\n{package.id}\n{opened.access_in_words}\n\nFiles")
        for file in package.files():
            for version in (file, *file.versions):
                self.stdout.write(f"  {version.id}  {version.name}  {version.mime}  {':'.join(checksum_of(version))}")
        if package.events:
            self.stdout.write("\nEvents")
        for event in package.events:
            self.stdout.write("  " + "  ".join(filter(None, (event.at, event.type, event.outcome, event.detail))))
            for label, value in event.results.items():
                self.stdout.write(f"    {label}: {value}")


def _file(file: File) -> dict[str, Any]:
    described: dict[str, Any] = {"id": file.id, "name": file.name, "mime": file.mime, "checksum": checksum_of(file)[1]}
    return described | ({"versions": [_file(version) for version in file.versions]} if file.versions else {})
