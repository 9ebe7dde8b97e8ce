from typing import Any

from django.core.management import CommandParser

from portal.core import jobs, worker
from portal.core.commands import PortalCommand


class Command(PortalCommand):
    help = "Run background jobs. Any number of workers can run at once."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--queue", choices=[jobs.DEFAULT, jobs.TRANSFERS], help="serve this queue alone")

    def handle(self, *args: Any, **options: Any) -> None:
        worker.work([options["queue"]] if options["queue"] else [jobs.DEFAULT, jobs.TRANSFERS])
