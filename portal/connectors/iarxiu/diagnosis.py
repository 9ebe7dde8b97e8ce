"""One trial call, told as the steps that it got through."""

from collections.abc import Callable

from portal.connectors import http
from portal.connectors.configuration import Configuration
from portal.connectors.errors import ConnectorError, Refused
from portal.connectors.exchange import Finding
from portal.connectors.iarxiu.faults import CLOCK_SKEW, NO_FONDS_RIGHTS, UNTRUSTED
from portal.connectors.identity import Identity
from portal.packages.keys import is_in_force
from portal.packages.messages import Message

_REACHED = Finding("reached", True, Message("The archive answers at this address."))
_TLS = Finding("tls", True, Message("Its TLS certificate is trusted."))
_ACCEPTED = Finding("accepted", True, Message("It accepts this portal's certificate and clock."))
_ANSWERED = {CLOCK_SKEW, UNTRUSTED, NO_FONDS_RIGHTS, "refused", "not-found", "archive-failure", "archive-busy"}


def diagnose(configuration: Configuration, identity: Identity, trial: Callable[[], Finding]) -> list[Finding]:
    reached = [_REACHED, _TLS] if configuration.url.strip().lower().startswith("https:") else [_REACHED]
    try:
        http.check_url(configuration.url)
        _check_dates(configuration)
        return [*reached, _ACCEPTED, trial()]
    except ConnectorError as error:
        passed = reached if error.code in _ANSWERED else []
        if error.code != NO_FONDS_RIGHTS:
            return [*passed, Finding(error.code, False, error.message, error.detail)]
        message = Message(
            "The certificate has no rights in %(fonds)s. Check that name, or ask the archive's operator for them.",
            fonds=f"{identity.organisation}/{identity.fonds}",
        )
        return [*passed, _ACCEPTED, Finding(error.code, False, message, error.detail)]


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
