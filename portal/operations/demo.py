"""Four users, a fonds and a few made-up records, for trying the portal."""

import io
import tempfile
from pathlib import Path

from django.core.management import call_command
from django.utils.crypto import get_random_string

from portal.accounts import memberships
from portal.accounts.models import Role, User
from portal.archives.models import Connection, Fonds
from portal.archives.sync import create_fonds
from portal.deposit.models import Deposit
from portal.operations.demo_records import RECORDS, DemoRecord
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.pdf import Report
from portal.packages.vocabulary import Meaning

_ROLES = (Role.CLERK, Role.ARCHIVIST, Role.RESEARCHER, Role.ADMIN)
_DOMAIN = "demo.invalid"
_EASY_TO_TYPE = "abcdefghjkmnpqrstuvwxyz23456789"
_DEFAULTS = {
    Meaning.SERIES_CODE: "A100",
    Meaning.SERIES_TITLE: "General correspondence",
    Meaning.PRODUCER: "Town clerk's office",
}


def install() -> dict[str, str]:
    """Safe to repeat. Returns each user's password, which is new on every start."""
    if taken := User.objects.filter(username__in=_ROLES).exclude(email__endswith=f"@{_DOMAIN}").first():
        message = Message(
            "This portal has a real user called %(name)s. Set TRAMESA_DATA to another folder for the demonstration.",
            name=taken.username,
        )
        raise InputError("demo-user-taken", message)
    vault = Connection.objects.get(built_in=True)
    fonds = create_fonds(vault, "demo", "general", organisation_name="Demo town", name="General fonds", review=False)
    Fonds.objects.filter(pk=fonds.pk, defaults={}).update(defaults=_DEFAULTS)
    passwords = {role.value: _add_user(fonds, role) for role in _ROLES}
    if not Deposit.objects.filter(fonds=fonds).exists():
        for record in RECORDS:
            _deposit(fonds, record)
    return passwords


def _add_user(fonds: Fonds, role: Role) -> str:
    password = "-".join(get_random_string(5, _EASY_TO_TYPE) for _ in range(3))
    details = {"email": f"{role}@{_DOMAIN}", "is_superuser": role == Role.ADMIN}
    user, _ = User.objects.get_or_create(username=role.value, defaults=details)
    user.set_password(password)
    user.save()
    memberships.grant(None, user, fonds, role)
    return password


def _deposit(fonds: Fonds, record: DemoRecord) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / "case file"
        folder.mkdir()
        for title, text in record.documents.items():
            page = Report(title, record.values["titol"], footer="A made-up record, for demonstration only")
            page.paragraph(text)
            (folder / f"{title}.pdf").write_bytes(page.render())
        path = folder if len(record.documents) > 1 else next(folder.iterdir())
        values = [f"--set={name}={value}" for name, value in record.values.items()]
        who = ["--as", Role.CLERK.value, "--fonds", fonds.full_reference]
        call_command("deposit", path, *who, *values, "--wait", stdout=io.StringIO())
