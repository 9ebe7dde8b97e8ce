"""One trial call, told as the steps that it got through."""

import re
from collections.abc import Callable

from portal.connectors import http
from portal.connectors.configuration import Configuration
from portal.connectors.errors import UNEXPLAINED, ConnectorError, Refused
from portal.connectors.exchange import Finding, ListedOrganisation
from portal.connectors.iarxiu.faults import NO_FONDS_RIGHTS
from portal.connectors.identity import Identity
from portal.packages.keys import is_in_force
from portal.packages.messages import Message

_REACHED = Finding("reached", True, Message("The archive answers at this address."))
_TLS = Finding("tls", True, Message("Its TLS certificate is trusted."))
_ACCEPTED = Finding("accepted", True, Message("It accepts this portal's certificate and clock."))
_NEVER_ASKED = {"certificate-missing", "ca-bundle-invalid"}
_DENIED = re.compile(r"access.{0,4}denied|not authori[sz]ed|unauthori[sz]ed|no autori(tz|z)a|perm[ií]s", re.I)

Listing = Callable[[Identity], list[ListedOrganisation]]


def diagnose(
    configuration: Configuration, identity: Identity, trial: Callable[[], Finding], listing: Listing | None = None
) -> list[Finding]:
    reached = [_REACHED, _TLS] if configuration.url.strip().lower().startswith("https:") else [_REACHED]
    try:
        http.check_url(configuration.url)
        _check_dates(configuration)
    except ConnectorError as error:
        return [_failed(error)]
    try:
        return [*reached, _ACCEPTED, trial()]
    except ConnectorError as error:
        if error.is_outage or error.code in _NEVER_ASKED:
            return [_failed(error)]
        return [*reached, *_explain(error, identity, listing)]


def _explain(error: ConnectorError, identity: Identity, listing: Listing | None) -> list[Finding]:
    """A real archive's codes are not public, so its list of fonds is asked what an unknown fault means."""
    if error.code == NO_FONDS_RIGHTS:
        return [_ACCEPTED, _no_rights(error, identity)]
    if error.code not in UNEXPLAINED:
        return [_failed(error)]
    if not identity.fonds:
        message = Message(
            "%(cause)s If it lists its fonds only to somebody who names one, fill in “Fonds to name when listing”.",
            cause=error.message,
        )
        return [Finding(error.code, False, message, error.detail)]
    is_denied = bool(_DENIED.search(error.detail))
    if (listed := _listed(identity, listing)) is None:
        return [_no_rights(error, identity) if is_denied else _failed(error)]
    # The list gives no fonds' codes.
    is_unlisted = not identity.by_code and (identity.organisation, identity.fonds) not in listed
    return [_ACCEPTED, _no_rights(error, identity) if is_denied or is_unlisted else _failed(error)]


def _listed(identity: Identity, listing: Listing | None) -> set[tuple[str, str]] | None:
    if listing is None:
        return None
    try:
        organisations = listing(Identity(identity.user))
    except ConnectorError:
        return None
    return {(organisation.alias, fonds) for organisation in organisations for fonds in organisation.fonds}


def _failed(error: ConnectorError) -> Finding:
    return Finding(error.code, False, error.message, error.detail)


def _no_rights(error: ConnectorError, identity: Identity) -> Finding:
    message = Message(
        "The certificate has no rights in %(fonds)s. Check that name, or ask the archive's operator for them.",
        fonds=f"{identity.organisation}/{identity.fonds}",
    )
    return Finding(NO_FONDS_RIGHTS, False, message, error.detail)


def _check_dates(configuration: Configuration) -> None:
    if configuration.key_pair is None:
        return
    certificate = configuration.key_pair.certificate
    if not is_in_force(certificate):
        message = Message(
            "This portal's certificate is valid only from %(start)s to %(end)s.",
            start=certificate.not_valid_before_utc.date(),
            end=certificate.not_valid_after_utc.date(),
        )
        raise Refused("certificate-expired", message)
