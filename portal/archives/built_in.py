"""The connection to the portal's own vault."""

from django.db import transaction

from portal.archives.models import Certificate, Connection
from portal.core.encryption import Secret
from portal.packages.keys import KeyPair

NAME = "vault"


@transaction.atomic
def ensure_connection(url: str, key_pair: KeyPair) -> Connection:
    """Safe on every start: it follows a changed port or key, and keeps what an administrator has set."""
    connection, _ = Connection.objects.update_or_create(
        built_in=True,
        defaults={"url": url},
        create_defaults={
            "name": NAME,
            "kind": "iarxiu",
            "url": url,
            "poll_seconds": 0,
            "options": {"digest": "sha256"},
        },
    )
    connection.certificates.exclude(pem=key_pair.certificate_pem).delete()
    connection.certificates.update_or_create(
        pem=key_pair.certificate_pem, defaults={"state": Certificate.State.ACTIVE, "key": Secret.of(key_pair.key_pem)}
    )
    return connection
