"""What must be true before the portal takes requests."""

import io

from django.core.management import call_command

from portal.archives import built_in
from portal.archives.models import Certificate
from portal.packages.keys import KeyPair

# It only introduces the portal to its own vault, and its expiry would lock a town out of its records.
_OWNER_CERTIFICATE_DAYS = 100 * 365


def migrate() -> None:
    call_command("check", verbosity=0, stdout=io.StringIO())
    call_command("migrate", interactive=False, verbosity=0)


def connect_vault(url: str) -> str:
    """Point the built-in connection at the vault, and return the certificate that owns it."""
    active = Certificate.objects.filter(connection__built_in=True, state=Certificate.State.ACTIVE).first()
    key_pair = active.key_pair if active else KeyPair.generate("Tramesa portal", _OWNER_CERTIFICATE_DAYS)
    built_in.ensure_connection(url, key_pair)
    return key_pair.certificate_pem
