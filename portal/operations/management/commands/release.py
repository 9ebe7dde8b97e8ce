import os
from typing import Any

from django.conf import settings
from django.core.management import CommandParser

from portal.accounts.first_run import setup_link
from portal.core.commands import PortalCommand
from portal.operations import restoring, setup


class Command(PortalCommand):
    help = "Prepare the database for this version. Run it once for each deployment on many machines."
    needs_database = False

    def add_arguments(self, parser: CommandParser) -> None:
        words = "the database comes from a backup, so each unfinished deposit must look before it sends"
        parser.add_argument("--restored", action="store_true", help=words)

    def handle(self, *args: Any, restored: bool, **options: Any) -> None:
        setup.migrate()
        if restored:
            restoring.resume()
        restoring.resume_if_restored(settings.DATA)
        if url := os.environ.get("TRAMESA_VAULT_URL"):
            certificate = setup.connect_vault(url.rstrip("/"))
            self.stdout.write(f"The vault must know this certificate as its owner:\n{certificate}")
        if link := setup_link():
            self.stdout.write(f"Create the first administrator with this link, which works once:\n  {link}")
