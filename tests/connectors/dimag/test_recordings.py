"""Every recorded reply of a real DIMAG, and the examples of its interface description."""

import re
from contextlib import closing
from datetime import UTC, datetime

import pytest

from portal.connectors.configuration import Configuration
from portal.connectors.dimag import afis
from portal.connectors.dimag.exports import md5_of, mime_of, name_of, size_of
from portal.connectors.dimag.loadxml import read_control, read_metadata
from portal.connectors.dimag.replies import read_reply
from portal.connectors.dimag.service import Among, Service
from portal.connectors.errors import NotFound, Refused
from portal.packages.errors import InputError
from tests.support.needs import shared
from tests.support.proxy import envelope, running_proxy


def recording(name):
    return shared(f"dimag/replies/{name}.xml").read_bytes()


def example(operation):
    text = shared("specs/dimag.de.txt").read_text().replace("xmhtag", "xmltag")  # Misread in scanning.
    response = re.search(rf"<ns1:{operation}Response>.*?</ns1:{operation}Response>", text, re.S)[0]
    return read_reply(envelope(response.replace("<ns1:", "<").replace("</ns1:", "</").replace("]]</", "]]></")))


@pytest.fixture
def replay():
    """A service whose next call is answered with a recording."""
    with (
        running_proxy() as proxy,
        closing(Service(Configuration(proxy.url, {"username": "u", "password": "pw!"}))) as service,
    ):

        def answer(name):
            proxy.answer(body=recording(name))
            return service

        answer.exchanges = proxy.exchanges
        yield answer


def test_the_status_is_read(replay):
    assert replay("getStatus").get_status().startswith("DIMAG-3.5.0\t")


def test_an_import_names_its_information_object_and_its_log_is_plain_text(replay):
    reply = replay("importDoc-ok").import_doc("a/control.xml", 0)

    assert reply.imported_package == "dimagsim-{run}-o"
    assert reply.text.splitlines()[2] == "ok: Repräsentation dimagsim-{run}-r1 [] : Dateien inserted"


@pytest.mark.parametrize(
    ("name", "code", "said"),
    [
        ("importDoc-md5-mismatch", "dimag-md5", "md5 mismatch"),
        ("importDoc-missing-file", "dimag-ramp", "missing.txt not present"),
        ("importDoc-no-controlfile", "dimag-ramp", "No controlfile found"),
    ],
)
def test_a_failed_import_is_refused_with_its_cause(replay, name, code, said):
    with pytest.raises(Refused) as refusal:
        replay(name).import_doc("a/control.xml", 0)

    assert refusal.value.code == code
    assert said in refusal.value.detail


def test_an_export_is_asked_for_in_the_documented_order_and_names_its_control_file(replay):
    assert replay("exportDoc-ok").export_doc("a-1") == "/Export/{date}/{export}/verz_obj.xml"

    (sent,) = replay.exchanges
    assert (sent.headers["SOAPAction"], sent.headers["Content-Type"]) == ("exportDoc", "text/xml;charset=UTF-8")
    assert (
        b"<web:exportDoc><username>u</username><password>pw!</password><aID>a-1</aID>"
        b"<defaultRepOnly>all</defaultRepOnly><withStruct>false</withStruct>"
        b"<ControlFileOnly>true</ControlFileOnly><LogFile>false</LogFile></web:exportDoc>"
    ) in sent.body


def test_the_misspelt_answer_to_a_change_of_status_is_a_success(replay):
    assert replay("changeStatusCode-ok").change_status_code("a-1", "20") is None


def test_no_hits_and_no_afis_are_empty_answers(replay):
    assert replay("getAIDforKeyValue-none").get_aids("titel", "%", Among.ANY) == []
    assert replay("getPrefixList-no-afis").get_prefix_list() == {}


def test_a_bad_date_is_refused_although_its_status_is_500(replay):
    with pytest.raises(Refused, match="Wrong datetime format"):
        replay("getObjectsChangedSince-bad-date").get_objects_changed_since(datetime.now(UTC))


def test_moving_an_unknown_object_is_not_found(replay):
    with pytest.raises(NotFound):
        replay("moveObject-unknown").move_object("a-1", "a-2")


def test_an_exports_control_file_and_a_files_metadata_agree():
    (top,) = read_control(recording("verz_obj")).trees()

    assert ([item.kind for item in top.walk()], top.pid) == (["S", "O", "R", "F", "R"], "{root}")
    for file in (*top.below("F"), read_metadata(recording("export-file-metadata"))):
        assert (file.aid, file.pid) == ("dimagsim-{run}-f1", "dimagsim-{run}-r1")
        assert (name_of(file), size_of(file), mime_of(file)) == ("test.txt", 1050, "text/plain")
        assert md5_of(file) == "84db056a04df275312b977ca2d910a49"


def test_the_malformed_export_gives_a_clear_error():
    with pytest.raises(InputError, match="not well formed: Opening and ending tag mismatch"):
        read_control(recording("verz_obj-withStruct-malformed"))


def test_the_documents_examples_are_read():
    assert example("importDoc").text.splitlines()[1].startswith("ok: Protokollobjekt test-2193")
    assert example("importDocAfis").imported_package == "8-16590"
    assert example("getObjectsChangedSince").listed("aidlist") == ["D-1", "test-1", "test-3", "test-7"]
    assert afis.read_prefixes(example("getPrefixList").document("prefixlist"))["1"] == "Haupt StaatsArchiv"
    assert afis.read_forms(example("getForms").document("forms"))[-1] == afis.Form("10010", "Akte")
    fields = afis.read_fields(example("getFields").document("fields"))[-3:]
    assert [(f.name, str(f.label), f.required, f.read_only, f.max_length) for f in fields] == [
        ("fid-3", "Bestellsignatur", False, False, 4000),
        ("fid-1", "Titel", True, False, 4000),
        ("fid-6", "Stufe", False, True, 4000),
    ]
