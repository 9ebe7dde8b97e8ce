"""An iArxiu that changes the files that it is sent, or never takes them. It stands before the test vault."""

import hashlib
import re
import zipfile
from concurrent.futures import ThreadPoolExecutor
from io import BytesIO

import pytest
from asn1crypto import cms, parser
from lxml import etree

from portal.archives.models import Connection
from portal.connectors.iarxiu.namespaces import INGEST as NAMESPACE
from tests.support.proxy import Proxy, envelope, running_proxy
from tests.support.signing import authority, issue

INGEST, STATUS = "OfflineUploadIngest", "GetOfflineIngestStatus"
_XADES = "http://uri.etsi.org/01903/v1.3.2#"
_ARCHIVE_TIMESTAMP = "0.4.0.1733.2.4"


def _clock():
    from pyhanko.sign.timestamps import DummyTimeStamper

    return DummyTimeStamper(*issue("Test clock", authority(), stamps=True).for_pyhanko())


def stamped_xml(content, kind="ArchiveTimeStamp"):
    """Written anew, with another declaration, as a real one was."""
    root = etree.fromstring(content)
    for signature in root.iter("{*}Signature"):
        signature.find("{*}SignatureValue").set("Id", "value")
        unsigned = etree.SubElement(signature.find(".//{*}QualifyingProperties"), f"{{{_XADES}}}UnsignedProperties")
        stamp = etree.SubElement(
            etree.SubElement(unsigned, f"{{{_XADES}}}UnsignedSignatureProperties"), f"{{{_XADES}}}{kind}"
        )
        etree.SubElement(stamp, f"{{{_XADES}}}EncapsulatedTimeStamp").text = "c3RhbXA="
    return etree.tostring(root.getroottree(), encoding="ISO-8859-1")


def stamped_cms(content, kind=_ARCHIVE_TIMESTAMP, value=None):
    """Put together by hand, as asn1crypto would encode a real signature's certificates anew."""
    stamp = value or cms.ContentInfo({"content_type": "data", "content": b"stamp"})
    added = cms.CMSAttribute({"type": kind, "values": [stamp]}).dump()

    def with_stamp(signer):
        *parts, last = _inside(signer)
        parts, unsigned = (parts, _inside(last)) if last[0] == 0xA1 else ([*parts, last], [])
        return _around(0x30, *parts, _around(0xA1, *unsigned, added))

    content_type, wrapper = _inside(content)
    *parts, signers = _inside(*_inside(wrapper))
    signed_data = _around(0x30, *parts, _around(0x31, *map(with_stamp, _inside(signers))))
    return _around(0x30, content_type, _around(0xA0, signed_data))


def _inside(value):
    rest, parts = parser.parse(value)[4], []
    while rest:
        parts.append(rest[: parser.peek(rest)])
        rest = rest[len(parts[-1]) :]
    return parts


def _around(tag, *parts):
    return parser.emit(tag >> 6, 1, tag & 0x1F, b"".join(parts))


def stamped_pdf(content):
    from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter
    from pyhanko.sign.signers import PdfTimeStamper

    stamp = PdfTimeStamper(_clock()).timestamp_pdf
    with ThreadPoolExecutor(1) as pool:  # Playwright may have left an event loop running in this thread.
        return pool.submit(stamp, IncrementalPdfFileWriter(BytesIO(content)), "sha256").result().getvalue()


def stamped(content):
    if content.startswith(b"%PDF"):
        return stamped_pdf(content) if b"/ByteRange" in content else content
    if b"SignatureValue" in content:
        return stamped_xml(content)
    return stamped_cms(content) if content.startswith((b"\x30\x80", b"\x30\x82")) else content


class AwkwardIArxiu(Proxy):
    def __init__(self, target):
        super().__init__(target)
        self.alter = stamped
        """What it does to each file before it stores it. The stored checksum covers the new bytes."""

    def swallow(self, status, error_code="", times=None):
        """Give a ticket for each package, archive nothing, and report this of it."""
        self.answer(INGEST, _reply(INGEST, "swallowed"), times=times)
        info = f"<status>{status}</status><errorCode>{error_code}</errorCode>"
        self.answer(STATUS, _reply(STATUS, f"<offlineIngestInfo>{info}</offlineIngestInfo>"), times=times)

    def sent_mets(self):
        with zipfile.ZipFile(BytesIO(_split(self.calls("upload")[-1].body)[1])) as package:
            return etree.fromstring(package.read("mets.xml"))

    def act_for(self, exchange):
        if exchange.operation == "upload":
            before, package, after = _split(exchange.body)
            exchange.body = before + self._altered(package) + after
            exchange.headers["Content-Length"] = str(len(exchange.body))
        return super().act_for(exchange)

    def _altered(self, package):
        out = BytesIO()
        with zipfile.ZipFile(BytesIO(package)) as old, zipfile.ZipFile(out, "w") as new:
            mets = etree.fromstring(old.read("mets.xml"))
            for location in mets.iter("{*}FLocat"):
                name = location.get("{http://www.w3.org/1999/xlink}href")
                new.writestr(name, content := self.alter(old.read(name)))
                location.getparent().attrib.update(
                    {"CHECKSUM": hashlib.sha1(content).hexdigest(), "SIZE": str(len(content))}
                )
            new.writestr("mets.xml", etree.tostring(mets))
        return out.getvalue()


def _split(form):
    return re.fullmatch(rb"(?s)(.*?)(PK\x03\x04.*)(\r\n--\w+--\r\n)", form).groups()


def _reply(operation, content):
    return envelope(f'<{operation}Response xmlns="{NAMESPACE}">{content}</{operation}Response>')


@pytest.fixture
def awkward(fonds, vault):
    """The fonds' archive from now on, as a remote one."""
    with running_proxy(vault.url, kind=AwkwardIArxiu) as running:
        Connection.objects.filter(pk=fonds.connection.pk).update(url=running.url, built_in=False)
        yield running
