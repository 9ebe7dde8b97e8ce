"""Reading an operation's arguments, and writing its reply."""

import base64
import binascii
import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar
from xml.sax.saxutils import escape

from lxml import etree
from lxml.builder import ElementMaker

from portal.connectors.iarxiu.namespaces import SOAP
from portal.packages import xml
from portal.packages.messages import Message
from portal.packages.plain import from_plain
from portal.packages.xml import BOOLEANS, Element
from portal.vault.access import Caller
from portal.vault.envelope import text_of
from portal.vault.faults import Code, Fault
from portal.vault.service import Service

T = TypeVar("T")

_DECLARATION = re.compile(rb"\A<\?xml[^>]*\?>\s*")


@dataclass(frozen=True)
class Call:
    service: Service
    caller: Caller
    request: Element

    @property
    def maker(self) -> ElementMaker:
        """Makes elements in the operation's namespace."""
        namespace = etree.QName(self.request).namespace or ""
        return ElementMaker(namespace=namespace, nsmap={"ns": namespace})

    def element(self, name: str) -> Element:
        found = self.request.find(f"{{*}}{name}")
        if found is None:
            raise Fault(Code.INVALID, Message("The request lacks %(name)s.", name=name))
        return found

    def text(self, name: str) -> str:
        return text_of(self.element(name))

    def optional(self, name: str) -> str:
        return text_of(self.request.find(f"{{*}}{name}"))

    def flag(self, name: str) -> bool:
        return boolean(name, self.text(name))

    def binary(self, name: str) -> bytes:
        try:
            return base64.b64decode(self.element(name).text or "")
        except (binascii.Error, ValueError) as error:
            raise bad_value(name) from error

    def json(self, kind: type[T]) -> T:
        try:
            return from_plain(kind, json.loads(self.text("json")))
        except ValueError as error:
            raise bad_value("json") from error

    def reply(self, *content: Element | str) -> bytes:
        return etree.tostring(self.maker(self._reply_name, *content), encoding="UTF-8")

    def reply_verbatim(self, content: bytes) -> bytes:
        """Wrap XML without parsing it: a stored METS file keeps its bytes, and thousands of results stay cheap."""
        opening = f'<ns:{self._reply_name} xmlns:ns="{etree.QName(self.request).namespace}">'
        return opening.encode() + _DECLARATION.sub(b"", content) + f"</ns:{self._reply_name}>".encode()

    @property
    def _reply_name(self) -> str:
        return xml.local_name(self.request).removesuffix("Request") + "Response"


Operation = Callable[[Call], bytes]


def boolean(name: str, text: str) -> bool:
    if text not in BOOLEANS:
        raise bad_value(name)
    return BOOLEANS[text]


def bad_value(name: str) -> Fault:
    return Fault(Code.INVALID, Message("The request's %(name)s is not valid.", name=name))


def envelope(body: bytes) -> bytes:
    opening = f'<?xml version="1.0" encoding="UTF-8"?>\n<soap:Envelope xmlns:soap="{SOAP}"><soap:Body>'
    return opening.encode() + body + b"</soap:Body></soap:Envelope>"


def fault_envelope(fault: Fault) -> bytes:
    code = "Client" if fault.is_refusal else "Server"
    body = f"<faultcode>soap:{code}</faultcode><faultstring>{escape(fault.wire_text)}</faultstring>"
    return envelope(f"<soap:Fault>{body}</soap:Fault>".encode())
