from argparse import BooleanOptionalAction
from typing import Any

from django.core.management import CommandError, CommandParser

from portal.accounts import memberships
from portal.accounts.commands import user_named
from portal.accounts.models import Role
from portal.archives.models import Fonds
from portal.core.commands import PortalCommand


class Command(PortalCommand):
    help = "Give a user a role in a fonds, or change the one they have."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("user", metavar="USER")
        parser.add_argument("fonds", metavar="[ARCHIVE:]ORG/FONDS")
        parser.add_argument("role", metavar="ROLE", help=", ".join(Role.values))
        parser.add_argument(
            "--group", action="append", metavar="NAME", help="an archive group; those given replace those held"
        )
        parser.add_argument("--metadata-only", action=BooleanOptionalAction, help="descriptions, but no files")

    def handle(self, *args: Any, **options: Any) -> None:
        if options["role"] not in Role.values:
            raise CommandError(f"There is no role {options['role']}. Choose from: {', '.join(Role.values)}.")
        user, fonds = user_named(options["user"]), Fonds.objects.named(options["fonds"])
        memberships.grant(None, user, fonds, options["role"], options["group"], options["metadata_only"])
        self.stdout.write(f"{user.username} is now {options['role']} in {fonds.reference}.")
