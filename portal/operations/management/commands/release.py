import os
from typing import Any

from portal.accounts.first_run import setup_link
from portal.core.commands import PortalCommand
from portal.operations import setup


class Command(PortalCommand):
    help = "Prepare the database for this version. Run it once for each deployment on many machines."
    needs_database = False

    def handle(self, *args: Any, **options: Any) -> None:
        setup.migrate()
        if url := os.environ.get("TRAMESA_VAULT_URL"):
            certificate = setup.connect_vault(url.rstrip("/"))
            self.stdout.write(f"The vault must know this certificate as its owner:\n{certificate}")
        if link := setup_link():
            self.stdout.write(f"Create the first administrator with this link, which works once:\n  {link}")
