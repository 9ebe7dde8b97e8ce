"""A connection's certificates: one in use, others staged or retired."""

import logging

from django.contrib.auth import get_user_model
from django.contrib.auth.base_user import AbstractBaseUser
from django.db import transaction

from portal.archives import health
from portal.archives.models import WARNING_DAYS, Certificate, Connection, Fonds
from portal.audit.log import record
from portal.core.encryption import Secret
from portal.core.mail import send_mail
from portal.packages.errors import InputError
from portal.packages.keys import KeyPair, fingerprint
from portal.packages.messages import Message

logger = logging.getLogger(__name__)


@transaction.atomic
def add(actor: AbstractBaseUser | None, connection: Connection, key_pair: KeyPair) -> Certificate:
    """It is staged if any fonds depends on the one in use. Otherwise it is used at once."""
    _check_replaceable(connection)
    held = list(connection.certificates.all())
    if any(other.fingerprint == fingerprint(key_pair.certificate) for other in held):
        raise InputError("certificate-exists", Message("This archive already has that certificate."))
    certificate = connection.certificates.create(
        state=Certificate.State.STAGED, pem=key_pair.certificate_pem, key=Secret.of(key_pair.key_pem)
    )
    _record("certificate.added", actor, certificate)
    has_fonds = Fonds.objects.filter(organisation__connection=connection).exists()
    if not (has_fonds and any(other.is_active for other in held)):
        _activate(actor, certificate)
    return certificate


def switch(actor: AbstractBaseUser | None, certificate: Certificate) -> None:
    """A staged certificate must pass the test first. Going back needs none, so it works while the archive is down."""
    _check_replaceable(certificate.connection)
    if certificate.is_active:
        return
    if certificate.days_left < 0:
        message = Message("This certificate expired on %(date)s.", date=certificate.not_after.date())
        raise InputError("certificate-expired", message)
    if certificate.state == Certificate.State.STAGED:
        health.check_certificate(actor, certificate)
        if problem := certificate.problem:
            message = Message("Nothing was switched, as the new certificate failed its test. %(cause)s", cause=problem)
            raise InputError("certificate-failed", message)
    _activate(actor, certificate)


@transaction.atomic
def remove(actor: AbstractBaseUser | None, certificate: Certificate) -> None:
    deleted, _ = Certificate.objects.filter(pk=certificate.pk).exclude(state=Certificate.State.ACTIVE).delete()
    if not deleted:
        raise InputError("certificate-in-use", Message("The certificate in use cannot be removed. Switch first."))
    _record("certificate.removed", actor, certificate)


def warn_of_expiry() -> None:
    """One e-mail to each site administrator as each of `WARNING_DAYS` is passed."""
    for certificate in Certificate.objects.expiring():
        due = min((days for days in WARNING_DAYS if certificate.days_left < days), default=None)
        before, row = certificate.warned_days, Certificate.objects.filter(pk=certificate.pk)
        if due is None or (before is not None and before <= due):
            continue
        # Claimed first, so that two workers send it once; handed back if nobody could be told.
        if row.filter(warned_days=before).update(warned_days=due) and not _mail_administrators(certificate):
            row.update(warned_days=before)


def _mail_administrators(certificate: Certificate) -> bool:
    told = False
    for user in get_user_model().objects.filter(is_superuser=True, is_active=True).exclude(email=""):
        try:
            send_mail(user.email, user.language, "administration/archives/expiry.txt", {"certificate": certificate})
            told = True
        except OSError as error:
            logger.warning("Could not warn %s of an expiring certificate: %s", user.username, error)
    return told


@transaction.atomic
def _activate(actor: AbstractBaseUser | None, certificate: Certificate) -> None:
    connection = Connection.objects.filter(pk=certificate.connection_id)
    # This also locks the row, so that two switches take turns.
    connection.update(checked_at=certificate.checked_at, stored_findings=certificate.stored_findings)
    in_use = certificate.connection.certificates.filter(state=Certificate.State.ACTIVE)
    in_use.update(state=Certificate.State.RETIRED, checked_at=None, stored_findings=[])
    certificate.state = Certificate.State.ACTIVE
    certificate.save(update_fields=["state"])
    _record("certificate.switched", actor, certificate)


def _check_replaceable(connection: Connection) -> None:
    if connection.built_in or not connection.connector.needs_certificate:
        raise InputError("certificate-fixed", Message("This archive takes no uploaded certificate."))


def _record(action: str, actor: AbstractBaseUser | None, certificate: Certificate) -> None:
    name = certificate.connection.name
    record(action, actor, archive=name, subject=certificate.subject, fingerprint=certificate.fingerprint)
