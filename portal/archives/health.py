"""Testing a connection, and keeping the result for the dashboard."""

from collections.abc import Iterator
from contextlib import suppress

from django.contrib.auth.base_user import AbstractBaseUser

from portal.archives.models import Certificate, Connection, Fonds
from portal.connectors.archive import Capability
from portal.connectors.errors import ConnectorError
from portal.connectors.exchange import Finding
from portal.connectors.identity import PORTAL_USER, Identity
from portal.packages.errors import TramesaError

MAX_FONDS_TRIED = 25


def acting_name(actor: AbstractBaseUser | None) -> str:
    """Who the archive is told is asking. Commands and scheduled checks have no user."""
    return actor.get_username() if actor else PORTAL_USER


def check(actor: AbstractBaseUser | None, connection: Connection, *, fonds_too: bool = True) -> list[Finding]:
    findings = _findings(acting_name(actor), connection, None, fonds_too)
    connection.keep_findings(findings)
    if connection.built_in and connection.healthy:
        _keep_fixity(connection)
    return findings


def check_certificate(actor: AbstractBaseUser | None, certificate: Certificate) -> list[Finding]:
    """Try a certificate without putting it to use."""
    findings = _findings(acting_name(actor), certificate.connection, certificate, fonds_too=True)
    certificate.keep_findings(findings)
    return findings


def _findings(user: str, connection: Connection, certificate: Certificate | None, fonds_too: bool) -> list[Finding]:
    """Up to the first failure, and each step once however many fonds repeat it."""
    findings: list[Finding] = []
    try:
        archive = connection.open(certificate)
        for identity in _identities(user, connection, MAX_FONDS_TRIED if fonds_too else 0):
            findings += [finding for finding in archive.test(identity) if finding not in findings]
            if not all(finding.ok for finding in findings):
                break
    except TramesaError as error:
        findings.append(Finding(error.code, False, error.message, error.detail))
    return findings


def _identities(user: str, connection: Connection, most: int) -> Iterator[Identity]:
    yield Identity(user)
    in_use = Fonds.objects.with_archive().filter(organisation__connection=connection, active=True)
    for fonds in in_use.order_by("-pk")[:most]:
        yield fonds.identity(user)


def _keep_fixity(connection: Connection) -> None:
    archive = connection.open()
    with suppress(ConnectorError):  # The last known result stays, with its date.
        if Capability.ADMINISTRATION in archive.capabilities and (result := archive.last_fixity(Identity(PORTAL_USER))):
            connection.stored_fixity = {**vars(result), "at": result.at.isoformat()}
            connection.save(update_fields=["stored_fixity"])
