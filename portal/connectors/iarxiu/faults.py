"""Faults and error codes, as what the user or the portal can do next."""

import re
from datetime import timedelta

from portal.connectors.errors import (
    SOMETHING_MISSING,
    ConnectorError,
    Duplicate,
    NotFound,
    NotTaken,
    OutcomeUnknown,
    Refused,
    Unavailable,
)
from portal.packages.messages import Message

TOLERATED_SKEW = timedelta(seconds=60)
CLOCK_SKEW = "clock-skew"
UNTRUSTED = "certificate-untrusted"
NO_FONDS_RIGHTS = "fonds-rights"
REQUEST_SIGNATURE = "request-signature"

_BUSY = "archive-busy"
_LONGEST_DETAIL = 2000
# Java puts the name of an exception before its message.
_CODED = re.compile(r"(?:[\w.$]+(?:Exception|Error): )*([A-Z][A-Z0-9_]*(?:-[A-Z0-9_]+)+):([^:]*)(?::(.*))?", re.S)
_VALIDATOR = "CORE-PACKAGEVALIDATOR-"
# The service's list of codes is not public. These are the words of WS-Security and of its usual Java stack.
_STALE = re.compile(r"VAULT-EXPIRED|MessageExpired|message ha(s|ve) expired|invalid timestamp", re.I)
_DISTRUST = re.compile(
    r"VAULT-UNTRUSTED|FailedAuthentication|InvalidSecurityToken|certificate.{0,60}not trusted"
    r"|security token could not be authenticated|certificate path validation|No trusted certs",
    re.I,
)
_INSECURE = re.compile(
    r"VAULT-BADSIGNATURE|InvalidSecurity|FailedCheck|WSSecurity|UnsupportedAlgorithm"
    r"|signature or decryption was invalid|unsupported signature or encryption algorithm",
    re.I,
)


def fault_error(
    fault_code: str, text: str, *, changes: bool, skew: timedelta = timedelta(), more: str = ""
) -> ConnectorError:
    """`skew` is how far this machine's clock is ahead of the archive's. `more` is the text of the fault's detail."""
    detail = f"{fault_code}: {text}\n{more}".strip()[:_LONGEST_DETAIL]
    if not _CODED.match(text) and _CODED.match(more):
        text = more
    # A coded fault may quote a user's own words, so only its codes are searched.
    coded = _CODED.match(text)
    clue = f"{fault_code} {coded[1]}" if coded else f"{fault_code} {text[:_LONGEST_DETAIL]}"
    is_its_own = fault_code.rpartition(":")[2].startswith("Server")
    if changes and is_its_own and not (coded and coded[1].startswith("VAULT-")):
        clue = ""  # It may have failed as it sealed the package or signed its reply, with the work done.
    if _STALE.search(clue) or (_INSECURE.search(clue) and abs(skew) > TOLERATED_SKEW):
        return Unavailable(CLOCK_SKEW, _clock_message(skew), detail)
    if _DISTRUST.search(clue):
        message = Message(
            "The archive does not trust this portal's certificate. An administrator must have it registered there."
        )
        return Refused(UNTRUSTED, message, detail)
    if known := _known(text):
        return known
    if _INSECURE.search(clue):
        message = Message(
            "The archive does not accept this portal's signature on the request. An administrator must check "
            "the signature algorithm, and that the certificate is the one registered there."
        )
        return Refused(REQUEST_SIGNATURE, message, detail)
    code = SOMETHING_MISSING if coded and coded[1].endswith("NOTFOUND") else ""
    if is_its_own:
        message = Message("The archive reported a failure of its own: %(text)s", text=_words(text))
        return (OutcomeUnknown if changes else Unavailable)(code or "archive-failure", message, detail)
    return Refused(code or "refused", Message("The archive refused the request: %(text)s", text=_words(text)), detail)


def servlet_error(status: int, body: bytes) -> ConnectorError | None:
    """The error in a servlet's plain-text reply, if it has a code."""
    text = body.decode(errors="replace").strip()
    if not _CODED.match(text):
        return None
    error = fault_error("Server" if status >= 500 else "Client", text, changes=False)
    if isinstance(error, NotFound):  # Of the ticket: a new attempt gets a new one.
        return Unavailable("ticket-expired", Message("The archive no longer knows about this transfer."), text[:300])
    return error


def rejection(error_code: str) -> ConnectorError:
    """Why an ingest ended in `error`. It is over, so the outcome is never "ask again"."""
    known = _known(error_code)
    if isinstance(known, Unavailable):
        return OutcomeUnknown(known.code, not_taken(known).message, known.detail)
    return _rejected(error_code) if known is None or isinstance(known, NotFound) else known


def not_taken(error: Unavailable) -> NotTaken:
    """For an answer to a package. "Busy" covers causes that last, such as a timestamp server that is down."""
    in_its_words = Message("The archive could not take the package: %(text)s", text=_words(error.detail))
    return NotTaken(error.code, in_its_words if error.code == _BUSY else error.message, error.detail)


def unknown_transfer(ticket: str, said: str = "") -> OutcomeUnknown:
    message = Message("The archive no longer knows about this transfer.")
    if said:
        message = Message("The archive cannot say what became of this transfer: %(text)s", text=_words(said))
    return OutcomeUnknown("ticket-unknown", message, f"{ticket}\n{said}".strip()[:_LONGEST_DETAIL])


def _known(text: str) -> ConnectorError | None:
    coded = _CODED.match(text)
    if not coded:
        return None
    code, subject, words = coded[1], coded[2].strip(), _words(text)
    match code.removeprefix(_VALIDATOR):
        case "PACKAGEALREADYEXISTS":
            return Duplicate(detail=text)
        case "OBJECTNOTFOUND" if re.fullmatch(r"[\w.+-]+/[\w.+-]+", subject):
            message = Message(
                "The archive does not know the file type %(type)s. Convert the file, or ask for the type to be added.",
                type=subject,
            )
            return Refused("format-unknown", message, text)
        case "OBJECTNOTFOUND":
            message = Message(
                "The package names something that the archive does not have: %(text)s. "
                "Check that its series and template are registered for this fonds.",
                text=f"{subject} {words}".strip().rstrip("."),
            )
            return Refused("not-registered", message, text)
        case "SIGNATUREFORMAT":
            message = Message(
                "The archive cannot accept a signature in this package. Replace it, or send the package without "
                "preserving evidence. The archive said: %(text)s",
                text=words,
            )
            return Refused("signature-refused", message, text)
        case "VAULT-NOTFOUND":
            return NotFound()  # No detail, so that nothing tells a hidden package from a missing one.
        case "VAULT-FONDS":
            message = Message("The archive gives this portal no rights in this fonds. Tell an administrator.")
            return Refused(NO_FONDS_RIGHTS, message, text)
        case "VAULT-UNSUPPORTED":
            return Refused("unsupported", Message.verbatim(words), text)
        case "VAULT-DAMAGED":
            return Refused("damaged", Message.verbatim(words), text)
        case "VAULT-BUSY":
            return Unavailable(_BUSY, Message("The archive is busy. Try again in a moment."), text)
        case "VAULT-AWAY":
            message = Message("The archive cannot reach its storage. Tell an administrator.")
            return Unavailable("archive-away", message, text)
        case "VAULT-DISKFULL":
            return Unavailable("archive-full", Message("The archive's disk is full. Tell an administrator."), text)
    return _rejected(text) if code.startswith(_VALIDATOR) else None


def _rejected(text: str) -> Refused:
    return Refused("rejected", Message("The archive refused the package: %(text)s", text=_words(text) or "?"), text)


def _words(text: str) -> str:
    """The sentence in `CODE:detail:text`."""
    if coded := _CODED.match(text):
        text = (coded[3] or "").strip() or coded[2] or coded[1]
    return text.strip()[:1000]


def _clock_message(skew: timedelta) -> Message:
    if abs(skew) <= TOLERATED_SKEW:
        return Message("The archive took the request as out of date. Check the clocks of both servers.")
    return Message(
        "This server's clock differs from the archive's by %(seconds)s s. An administrator must set it right.",
        seconds=round(abs(skew.total_seconds())),
    )
