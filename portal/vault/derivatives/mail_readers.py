"""Reads an e-mail, as the Internet carries it or as Outlook saves it."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import astuple
from email import message_from_bytes, policy
from email.message import EmailMessage
from email.utils import format_datetime
from io import BytesIO
from pathlib import Path

import oxmsg

from portal.connectors.exchange import MB
from portal.packages.messages import Message
from portal.packages.signatures.cms import SignedData
from portal.packages.signatures.detection import is_cms
from portal.packages.text import one_line
from portal.vault.derivatives import apart, html, rich_text, texts
from portal.vault.derivatives.mail import HEADS, Mail, encrypted, fuller
from portal.vault.faults import Code, Fault

INTERNET, OUTLOOK = TYPES = ("message/rfc822", "application/vnd.ms-outlook")
MAX_BYTES = 100 * MB

Attachment = tuple[str, str, int | None]

# Outlook's numbers for its properties.
_RECIPIENT_TYPE, _RTF_BODY, _DISPLAY_NAME, _SHORT_FILE_NAME, _SENDER_SMTP = 0x0C15, 0x1009, 0x3001, 0x3704, 0x5D01
_SENDER_NAME, _DELIVERED, _MESSAGE_ID = 0x0C1A, 0x0E06, 0x1035
_NO_DATE = 1601
_RECIPIENTS = {1: "To", 2: "Cc", 3: "Bcc"}


def read(path: Path, mime: str, seconds: float) -> Mail:
    if path.stat().st_size > MAX_BYTES:
        raise Fault(Code.UNSUPPORTED, Message("A message over %(limit)s MB is not converted.", limit=MAX_BYTES // MB))
    heads, body, attachments = apart.run(_fields, path, mime, seconds=seconds)
    return Mail(heads, body, [tuple(each) for each in attachments])


def _fields(path: Path, mime: str) -> tuple[object, ...]:
    return astuple(_outlook(path) if mime == OUTLOOK else _internet(path))


def _internet(path: Path) -> Mail:
    message = _parse(path.read_bytes())
    if not (heads := _heads(message)):
        raise ValueError("no heads")
    return Mail(heads, *_content(message))


def _parse(data: bytes) -> EmailMessage:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16").encode()
    return message_from_bytes(data.removeprefix(codecs.BOM_UTF8).lstrip(), policy=policy.default)


def _heads(message: EmailMessage) -> dict[str, str]:
    """As they were written: the parsers of addresses and dates drop whatever they do not expect."""
    found: dict[str, list[str]] = {}
    for name, raw in message.raw_items():
        if name := next((head for head in HEADS if head.lower() == name.lower()), ""):
            charset = "" if raw.isascii() else message.get_content_charset("")
            text = texts.decoded(raw.encode("ascii", "surrogateescape"), charset)
            found.setdefault(name, []).append(one_line(str(policy.default.header_factory("Subject", one_line(text)))))
    return {name: ", ".join(values) for name, values in found.items()}


def _content(message: EmailMessage) -> tuple[str, list[Attachment]]:
    pieces = list(_pieces(message))
    body = "\n\n".join(piece for piece in pieces if isinstance(piece, str))
    return body, [piece for piece in pieces if not isinstance(piece, str)]


def _pieces(part: EmailMessage) -> Iterator[str | Attachment]:
    """The texts that a mail program shows, and everything else as an attachment."""
    kind = part.get_content_type()
    if kind == "multipart/encrypted":
        raise encrypted()
    if part.is_multipart() and kind.startswith("multipart/"):
        children = [child for child in part.iter_parts() if isinstance(child, EmailMessage)]
        if kind != "multipart/alternative":
            for child in children:
                yield from _pieces(child)
            return
        shown = ""
        for text, attachments in map(_content, children):
            shown = fuller(shown, text)
            yield from attachments
        yield shown
    elif part.is_multipart():  # A forwarded message, or a report on delivery.
        inner = part.get_payload(0)
        subject = _heads(inner).get("Subject", "") if isinstance(inner, EmailMessage) else ""
        yield part.get_filename() or subject, kind, None
    elif kind.startswith("multipart/"):
        raise ValueError("its parts cannot be told apart")
    else:
        yield from _leaf(part, kind)


def _leaf(part: EmailMessage, kind: str) -> Iterator[str | Attachment]:
    data = part.get_payload(decode=True)
    assert isinstance(data, bytes)
    if kind.endswith("pkcs7-mime") and part.get_filename("smime.p7m") == "smime.p7m":
        yield from _pieces(_inside_signature(data))
    elif kind not in ("text/plain", "text/html") or part.is_attachment() or part.get_filename():
        yield part.get_filename(""), kind, len(data)
    elif kind == "text/html":
        yield html.plain_text(html.decoded(data, part.get_content_charset("")))
    else:
        text = texts.decoded(data, part.get_content_charset(""))
        if str(part.get_param("format")).lower() == "flowed":
            joint = "" if str(part.get_param("delsp")).lower() == "yes" else " "
            text = re.sub(r"(?<!^--) \r?\n(?=[^>\r\n])", joint, text, flags=re.M)
        yield text


def _inside_signature(data: bytes) -> EmailMessage:
    if not is_cms(data[:1024]):
        raise encrypted()
    return _parse(b"".join(SignedData(BytesIO(data)).content()))


def _outlook(path: Path) -> Mail:
    message = oxmsg.Message.load(str(path))
    if ".smime" in message.message_class.lower() and message.attachments:
        # The whole signed or encrypted message is then the one attachment.
        data = message.attachments[0].file_bytes or b""
        inner = _inside_signature(data) if data.startswith(b"\x30") else _parse(data)
        return Mail(_outlook_heads(message), *_content(inner))
    body = fuller(message.body or "", html.plain_text(message.html_body or ""))
    if not body.strip() and (compressed := message.properties.binary_prop_value(_RTF_BODY)):
        body = rich_text.plain_text(compressed)
    attachments: list[Attachment] = []
    for each in message.attachments:
        names = (each.file_name, *map(each.properties.str_prop_value, (_DISPLAY_NAME, _SHORT_FILE_NAME)))
        attachments.append((one_line(next(filter(None, names), "")), one_line(each.mime_type or ""), each.size or None))
    return Mail(_outlook_heads(message), body, attachments)


def _outlook_heads(message: oxmsg.Message) -> dict[str, str]:
    """A message that came over the Internet keeps its heads. Any other has only Outlook's properties."""
    text = message.properties.str_prop_value
    moments = (message.sent_date, message.properties.date_prop_value(_DELIVERED))
    moment = next((each for each in moments if each and each.year > _NO_DATE), None)
    sender = _address(text(_SENDER_NAME), text(_SENDER_SMTP)) if text(_SENDER_SMTP) else message.sender
    heads = {"From": sender, "Date": moment and format_datetime(moment), "Message-ID": text(_MESSAGE_ID)}
    for number, name in _RECIPIENTS.items():
        people = (
            each for each in message.recipients if (each.properties.int_prop_value(_RECIPIENT_TYPE) or 1) & 3 == number
        )
        heads[name] = ", ".join(_address(each.name, each.email_address) for each in people)
    carried = "".join(
        f"{name}: {value}\n" for name, value in message.message_headers.items() if name.title() != "Content-Type"
    )
    heads |= _heads(_parse(carried.encode())) | {"Subject": message.subject}
    return {name: one_line(value) for name, value in heads.items() if value}


def _address(name: str | None, address: str | None) -> str:
    name, address = one_line(name or ""), one_line(address or "")
    return f"{name} <{address}>" if name and "@" in address and name != address else name or address
