"""The portal and the vault share authors, so the operator's schemas and Apache WSS4J judge the wire."""

import runpy
from dataclasses import replace
from types import SimpleNamespace

import pytest
from lxml import etree

from portal.connectors.iarxiu import namespaces as ns
from portal.connectors.iarxiu.settings import Route
from portal.connectors.query import Condition, Operator
from portal.packages.standard import SUMMARY
from tests.support.certificates import key_pair
from tests.support.needs import shared
from tests.support.packages import case_file, document, sample
from tests.support.wss4j import signed_parts

XS = "{http://www.w3.org/2001/XMLSchema}"
SERVICES = ["ingest", "dissemination"]


@pytest.fixture
def check():
    return SimpleNamespace(**runpy.run_path(str(shared("tools/iarxiu_check.py"))))


def operations(wsdl):
    return set(etree.parse(wsdl).xpath("//*[local-name()='portType']/*[local-name()='operation']/@name"))


def call_everything(connect, who, deposit):
    for route in Route:
        deposit(case_file(titol="Obres – “d’època”\r\n"), connect(route=route), prepared_by="clerk")
    archive = connect(digest="sha256")
    package_id = deposit(document(), archive).package_id
    deposit(sample("document-cades-detached"), connect(route="ingest"))
    package = archive.describe(who, package_id)
    file_id = package.files()[0].id
    query = Condition(SUMMARY.urn, "packageID", Operator.EQUALS, package_id)

    assert archive.organisations(replace(who, organisation="", fonds="", groups=()))
    assert len(archive.find(replace(who, certificate=key_pair("A person").certificate_pem), query)) == 1
    assert archive.find_ids(who, query) == [package_id]
    assert archive.viewer_url(who, package_id).startswith("http")
    downloads = [
        (b"Minutes", archive.open_file, package_id, file_id),
        (b"PK", archive.open_zip, package_id),
        (b"PK", archive.open_report, query),
        # GetMD's wildcard is strict, and the only section whose schema the WSDL imports is the AMD record.
        (b"<?xml", archive.open_section, package_id, "AMD_PAC.0"),
        (b"%PDF", archive.open_migration, package_id, file_id, "application/pdf"),
        (b"%PDF", archive.open_authentic_copy, package_id, file_id),
        (b"%PDF", archive.open_evidence_report, package_id),
    ]
    for start, open_download, *arguments in downloads:
        assert b"".join(open_download(who, *arguments).chunks).startswith(start)


def test_every_operation_passes_the_operators_checks(connect, who, deposit, proxy, check, tmp_path):
    call_everything(connect, who, deposit)
    calls = [call for call in proxy.exchanges if call.path == ns.SOAP_PATH]
    theirs = set().union(*(operations(shared(f"iarxiu/schemas/{service}.wsdl")) for service in SERVICES))
    assert {call.operation for call in calls} == theirs
    assert len(theirs) == 8 + 11

    paths = [tmp_path / f"{number}-{call.operation}.xml" for number, call in enumerate(calls)]
    # The tool starts Java for each request. Its verifier runs below, once for them all.
    check.request_problems.__globals__["signature_problems"] = lambda path: ()
    for path, call in zip(paths, calls, strict=True):
        path.write_bytes(call.body)
        assert list(check.request_problems(path)) == [], call.operation
        assert list(check.body_problems(check.parse(call.reply))) == [], call.operation
        assert call.headers["SOAPAction"] == '""'
    covered = {f"{{{ns.SOAP}}}Body", f"{{{ns.HEADERS}}}Context", f"{{{ns.WSU}}}Timestamp"}
    assert signed_parts(check, paths, tmp_path) == [covered] * len(calls)


def test_the_uploaded_zip_passes_the_operators_checks(deposit, proxy, check, tmp_path):
    deposit(case_file({"a/1.txt": b"one", "a/1.txt.p7s": b"signature", "b/50% #2.txt": b"two"}))
    body = proxy.calls("upload")[0].body
    (tmp_path / "sent.zip").write_bytes(body[body.index(b"PK\x03\x04") : body.rindex(b"\r\n--")])
    assert list(check.package_problems(tmp_path / "sent.zip")) == []


def shape(node, types):
    """What a declaration admits, apart from the names of its types."""
    if (name := node.get("type", "").rpartition(":")[2]) in types:
        return shape(types[name], types)
    if node.get("ref") or node.tag == f"{XS}any":
        prefix = node.get("ref", "").partition(":")[0]
        return node.nsmap.get(prefix) or node.get("namespace", "##any")
    if name:
        return name
    parts = node.xpath(
        "(.|*)/*[local-name()='sequence']/*[local-name()!='annotation'] | .//*[local-name()='attribute']"
    )
    if not parts:
        return sorted(value.get("value") for value in node.iter(f"{XS}enumeration"))
    return [(p.get("name"), p.get("minOccurs", "1"), p.get("maxOccurs", "1"), shape(p, types)) for p in parts]


def messages(wsdl):
    schema = etree.parse(wsdl).find(f".//{XS}schema")
    types = {node.get("name"): node for node in schema.iterchildren(f"{XS}complexType", f"{XS}simpleType")}
    forms = [schema.get(name) for name in ("targetNamespace", "elementFormDefault", "attributeFormDefault")]
    return {"forms": forms} | {node.get("name"): shape(node, types) for node in schema.iterchildren(f"{XS}element")}


@pytest.mark.parametrize("service", SERVICES)
def test_our_wsdl_declares_the_same_messages_as_the_operators(service):
    ours, theirs = ns.WSDL_FOLDER / f"{service}.wsdl", shared(f"iarxiu/schemas/{service}.wsdl")
    expected = messages(theirs)
    # The real service answers with an empty list, which its own schema forbids.
    for name in expected.keys() & {"FindResponse", "FindIDsResponse"}:
        expected[name] = [(part, "0", most, content) for part, _, most, content in expected[name]]
    assert messages(ours) == expected
    assert operations(ours) == operations(theirs)
