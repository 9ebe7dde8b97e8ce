"""Virus scanning through clamd."""

from pathlib import Path

from clamav_client import clamd
from django.conf import settings

from portal.connectors.errors import Unavailable
from portal.packages.messages import Message

_TIMEOUT_SECONDS = 300
_DEFAULT_PORT = 3310


def is_configured() -> bool:
    return bool(settings.CLAMD_ADDRESS)


def scan(path: Path, name: str) -> str:
    """The name of the virus, or nothing. The bytes are streamed, as clamd may run on another machine."""
    try:
        with path.open("rb") as stream:
            status, reason = next(iter(_client().instream(stream).values()), ("ERROR", "no answer"))
    except (clamd.BufferTooLongError, BrokenPipeError, ConnectionResetError) as error:
        message = Message(
            "The virus scanner did not take the whole of “%(name)s”. If this lasts, "
            "an administrator must raise its size limit.",
            name=name,
        )
        raise Unavailable("scanner-limit", message, str(error)) from error
    except (clamd.ClamdError, OSError) as error:
        raise _away(str(error)) from error
    if status not in ("OK", "FOUND"):
        raise _away(reason or status)
    return (reason or "?") if status == "FOUND" else ""


def _client() -> clamd.ClamdNetworkSocket:
    address: str = settings.CLAMD_ADDRESS
    if "/" in address:
        return clamd.ClamdUnixSocket(address, _TIMEOUT_SECONDS)
    host, _, port = address.rpartition(":") if ":" in address else (address, "", "")
    return clamd.ClamdNetworkSocket(host.strip("[]"), int(port or _DEFAULT_PORT), _TIMEOUT_SECONDS)


def _away(detail: str) -> Unavailable:
    message = Message("The virus scanner is not answering, and nothing is sent unscanned.")
    return Unavailable("scanner-away", message, detail)
