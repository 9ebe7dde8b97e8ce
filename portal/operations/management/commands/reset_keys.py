from typing import Any

from django.core.management import CommandParser

from portal.core.commands import PortalCommand
from portal.operations import lost_keys


class Command(PortalCommand):
    help = "Go on after the encryption key is lost: forget the secrets that it protected, and list them."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--check", action="store_true", help="only list them")
        parser.add_argument("--json", action="store_true")

    def handle(self, *args: Any, check: bool, **options: Any) -> None:
        lost = lost_keys.unreadable()
        to_enter = [str(secret) for secret in lost if not secret.is_vault_owner]
        owner = None if check else lost_keys.start_afresh()
        if options["json"]:
            self.write_json({"unreadable": len(lost), "enter_again": to_enter, "vault_owner": owner})
        elif not lost:
            self.stdout.write("Every stored secret can be read, so nothing was changed.")
        else:
            self.stdout.write(f"Secrets that {'cannot be read' if check else 'were forgotten'}: {len(lost)}.")
            if len(to_enter) < len(lost):
                self.stdout.write("The built-in archive: the portal makes its key anew, and you enter nothing.")
            self.stdout.write("\n".join(to_enter) or "None has to be entered again.")
            if owner:
                self.stdout.write(f"The vault must know this certificate as its owner:\n{owner}")
