"""Commands that act as a user in a fonds."""

from typing import Any

from django.core.management import CommandError, CommandParser

from portal.accounts.access import Access, access_to
from portal.accounts.models import User
from portal.archives.models import Fonds
from portal.core.commands import PortalCommand


def user_named(username: str) -> User:
    try:
        return User.objects.get(username=username)
    except User.DoesNotExist:
        raise CommandError(f"There is no user {username}.") from None


class MemberCommand(PortalCommand):
    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--as", dest="username", required=True, metavar="USER", help="who acts")
        parser.add_argument("--fonds", required=True, metavar="[ARCHIVE:]ORG/FONDS")

    def access(self, options: dict[str, Any]) -> Access:
        user, fonds = user_named(options["username"]), Fonds.objects.named(options["fonds"])
        access = access_to(user, fonds.pk)
        if access is None:
            raise CommandError(f"{user.username} has no access to {fonds.reference}.")
        return access
