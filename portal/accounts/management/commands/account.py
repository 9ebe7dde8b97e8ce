from typing import Any

from django.core.management import CommandError, CommandParser

from portal.accounts import first_run, people
from portal.accounts.commands import user_named
from portal.accounts.forms import NamedAccountForm
from portal.core.commands import PortalCommand


class Command(PortalCommand):
    help = "Make accounts, and let someone back in. Each action prints a one-time link."

    def add_arguments(self, parser: CommandParser) -> None:
        actions = parser.add_subparsers(dest="action", required=True)
        actions.add_parser("setup", help="the link that creates the first administrator")
        add = actions.add_parser("add", help="make an account, whose owner chooses the password")
        add.add_argument("user", metavar="USER")
        add.add_argument("--email", default="")
        add.add_argument("--site-admin", action="store_true")
        reset = actions.add_parser("reset", help="let a user choose a new password")
        reset.add_argument("user", metavar="USER")
        reset.add_argument("--totp", action="store_true", help="also turn off their two-step sign-in")

    def handle(self, *args: Any, **options: Any) -> None:
        self.stdout.write(getattr(self, options["action"])(options))

    def setup(self, options: dict[str, Any]) -> str:
        if link := first_run.setup_link():
            return link
        raise CommandError("The portal has a site administrator. `account reset USER` lets them back in.")

    def add(self, options: dict[str, Any]) -> str:
        form = NamedAccountForm({"username": options["user"], "email": options["email"]})
        if not form.is_valid():
            raise CommandError(" ".join(str(error) for errors in form.errors.values() for error in errors))
        user = form.instance
        user.is_superuser = options["site_admin"]
        user.set_unusable_password()
        people.create(None, user)
        return people.issue_password_link(None, user)

    def reset(self, options: dict[str, Any]) -> str:
        user = user_named(options["user"])
        if options["totp"]:
            people.remove_totp(None, user)
            if not people.may_have_password(user):
                return f"{user.username} can sign in through their provider again."
        return people.issue_password_link(None, user)
