"""Sets an e-mail as a PDF: its heads, its text and a list of its attachments."""

import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from portal.packages.messages import Message
from portal.packages.pdf import Report
from portal.vault.derivatives import texts
from portal.vault.faults import Code, Fault

MAX_CHARACTERS = 1_000_000

_LABELS = {
    "From": Message("Sender"),
    "Sender": Message("Sent through"),
    "Reply-To": Message("Reply to"),
    "To": Message("Recipients"),
    "Cc": Message("Copy to"),
    "Bcc": Message("Blind copy to"),
    "Date": Message("Date"),
    "Message-ID": Message("Message identifier"),
}
HEADS = ("Subject", *_LABELS)
# ReportLab measures all that is left of a paragraph on each page, so a long one goes in parts.
_PART_LINES, _PART_CHARACTERS = 50, 5000


@dataclass(frozen=True)
class Mail:
    """Refuses what could not be set in full."""

    heads: dict[str, str]
    body: str
    attachments: list[tuple[str, str, int | None]]
    """The name, type and size of each."""

    def __post_init__(self) -> None:
        shown = "".join([*self.heads.values(), self.body, *(name + kind for name, kind, _ in self.attachments)])
        if len(shown) > MAX_CHARACTERS:
            message = Message("The message's text is over the limit of %(limit)s characters.", limit=MAX_CHARACTERS)
            raise Fault(Code.UNSUPPORTED, message)
        texts.printable(shown)


def fuller(plain: str, from_html: str) -> str:
    """The sender's own plain version is the better laid out, unless it only points to the other."""
    return plain if len(plain.split()) >= 0.8 * len(from_html.split()) else from_html


def encrypted() -> Fault:
    return Fault(Code.UNSUPPORTED, Message("The message is encrypted, so its text cannot be read."), "password")


def to_pdf(mail: Mail, target: Path, language: str) -> None:
    report = Report(mail.heads.get("Subject") or Message("(No subject)"), language=language)
    report.facts((label, mail.heads.get(name)) for name, label in _LABELS.items())
    report.heading(Message("Text of the message"))
    for paragraph in _paragraphs(mail.body):
        report.paragraph(paragraph)
    if mail.attachments:
        report.heading(Message("Attachments"))
        report.paragraph(Message("Their content is in the original message, and not in this copy."))
        rows = ((name or Message("(No name)"), kind, size) for name, kind, size in mail.attachments)
        report.table((Message("Name"), Message("Format"), Message("Bytes")), rows, (3, 3, 1))
    target.write_bytes(report.render())


def _paragraphs(body: str) -> Iterator[str]:
    for block in re.split(r"\n{2,}", "\n".join(line.rstrip() for line in body.expandtabs().splitlines())):
        # A paragraph would close up runs of spaces, and with them the indents.
        lines = re.sub(r"(?m)^ | (?= )", "\N{NO-BREAK SPACE}", block.strip("\n")).split("\n")
        for start in range(0, len(lines), _PART_LINES):
            yield from textwrap.wrap(
                "\n".join(lines[start : start + _PART_LINES]), _PART_CHARACTERS, replace_whitespace=False
            )
