"""Reading DIMAG's replies, and what their statuses mean for the caller."""

import re
from dataclasses import dataclass

from portal.connectors.errors import LOGIN_REFUSED, ConnectorError, Refused, Unavailable
from portal.packages import xml
from portal.packages.errors import InputError
from portal.packages.messages import Message

ENVELOPE = "http://schemas.xmlsoap.org/soap/envelope/"
RUNNING = 100
LOGIN_STATUSES = (401, 403)

_LINE_BREAK = re.compile(r"<br\s*/?>\n?")
_BOLD = re.compile(r"</?b>")
_PACKAGE_ENTRY = re.compile(r"ok: Informationsobjekt (\S+) \[")
_MAX_QUOTED = 1000


@dataclass(frozen=True)
class Reply:
    status: int
    values: dict[str, str]
    """The reply's parts, keyed in lower case."""

    @property
    def ok(self) -> bool:
        return 200 <= self.status < 300

    @property
    def text(self) -> str:
        """`msg` without the two tags that DIMAG lays it out with. Any other markup is somebody's text."""
        text = "\n".join(filter(None, (self.values.get("msg"), self.values.get("returnmessage"))))
        return _BOLD.sub("", _LINE_BREAK.sub("\n", text)).strip()

    def listed(self, name: str) -> list[str]:
        return [word.strip() for word in self.values.get(name, "").split(";") if word.strip()]

    @property
    def imported_package(self) -> str:
        """The AID that an import names for its information object. Titles share that log, so verify it."""
        named = [aid for aid, kind in zip(self.listed("aids"), self.listed("types"), strict=False) if kind == "O"]
        return next(iter(named or _PACKAGE_ENTRY.findall(self.text)), "")

    def document(self, name: str) -> xml.Element:
        """A part that holds XML as text. It is decoded already, whatever its declaration says."""
        return xml.parse(re.sub(r"^<\?xml[^>]*\?>", "", self.values.get(name, "").strip()).encode())

    def error(self) -> ConnectorError:
        said, detail = self.text[:_MAX_QUOTED], f"status {self.status}: {self.text[: _MAX_QUOTED * 4]}"
        if self.status in LOGIN_STATUSES:
            message = Message("The archive does not accept the portal's account, or its rights: %(said)s", said=said)
            return Refused(LOGIN_REFUSED, message, detail)
        if "md5 mismatch" in said:
            message = Message("A file reached the archive with the wrong MD5 sum, so nothing was kept. Send it again.")
            return Refused("dimag-md5", message, detail)
        if "No controlfile found" in said or "not present in import package" in said:
            message = Message(
                "The archive did not find the uploaded files. An administrator must check the SFTP base folder."
            )
            return Refused("dimag-ramp", message, detail)
        if 400 <= self.status < 500 or "Wrong datetime format" in said:
            return Refused(f"dimag-{self.status}", Message("The archive refused: %(said)s", said=said), detail)
        message = Message("The archive cannot do that just now: %(said)s", said=said)
        return Unavailable(f"dimag-{self.status}", message, detail)


def read_reply(body: bytes) -> Reply:
    """The response element's name is not checked, because DIMAG misspells one."""
    response = xml.parse(body).find(f"{{{ENVELOPE}}}Body/*")
    parts = [] if response is None else xml.children(response)
    values = {xml.local_name(part).lower(): _text(part) for part in parts}
    if "faultstring" in values:
        raise InputError("soap-fault", Message("The archive reported a fault."), values["faultstring"])
    if not re.fullmatch(r"[1-5][0-9]{2}", values.get("status", "").strip()):
        raise InputError("bad-reply", Message("The archive's reply has no status."))
    return Reply(int(values["status"]), values)


def _text(part: xml.Element) -> str:
    """The interface's own examples leave <br/> unescaped."""
    inner = ("<br/>" * (child.tag == "br") + (child.text or "") + (child.tail or "") for child in part)
    return (part.text or "") + "".join(inner)
