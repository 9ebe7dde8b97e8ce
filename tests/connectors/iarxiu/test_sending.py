from dataclasses import replace

import pytest

from portal.connectors.errors import Duplicate, OutcomeUnknown, Refused, Unavailable
from portal.connectors.exchange import MB, SendOptions
from portal.connectors.iarxiu import ingest
from portal.connectors.iarxiu.namespaces import INGEST
from portal.connectors.iarxiu.settings import Route
from tests.support.needs import eventually
from tests.support.packages import case_file, content_of, document, sample
from tests.support.proxy import envelope

OPTIONS = SendOptions("reference")
SAMPLES = ["document-signed-pdf", "document-cades-attached", "document-cades-detached"]


def archived_files(archive, who, package_id):
    files = archive.describe(who, package_id).files()
    return sorted((file.name, b"".join(archive.open_file(who, package_id, file.id).chunks)) for file in files)


def status_reply(content):
    name = "GetOfflineIngestStatusResponse"
    return envelope(f'<{name} xmlns="{INGEST}"><offlineIngestInfo>{content}</offlineIngestInfo></{name}>')


@pytest.mark.parametrize("route", Route)
@pytest.mark.parametrize("name", SAMPLES)
def test_the_operators_packages_go_in_once_and_come_back_identical(connect, who, deposit, route, name):
    archive, package = connect(route=route), sample(name)
    package_id = deposit(package, archive).package_id

    assert [found["packageID"] for found in archive.find(who, None)] == [package_id]
    assert archive.lookalikes(who, package, OPTIONS) == [package_id]
    assert archived_files(archive, who, package_id) == sorted((f.name, content_of(f)) for f in package.files())
    with pytest.raises(Duplicate, match="already holds"):
        deposit(package, archive)


@pytest.mark.parametrize("route", Route)
def test_awkward_names_survive_every_route(connect, who, deposit, route, monkeypatch):
    monkeypatch.setattr(ingest, "FILES_PER_UPLOAD", 4)
    names = [
        "a/1.txt",
        "b/1.txt",
        "mets.xml",
        "ticket",
        "mets",
        "50% #2 [final].txt",
        'a&b <c>; "d".txt',
        "d’època  ·.txt",
    ]
    files = {name: f"Content of {name}".encode() for name in names}
    archive = connect(route=route)
    package_id = deposit(case_file(files, titol="Obres – “d’època”\u00a0<b>"), archive).package_id

    assert archived_files(archive, who, package_id) == sorted((n.rpartition("/")[2], c) for n, c in files.items())
    assert archive.find(who, None)[0]["title"] == "Obres – “d’època”\u00a0<b>"


def test_an_upload_states_its_length_and_names_the_clerk(archive, who, deposit, proxy):
    deposit(document(), prepared_by="clerk")
    [upload] = proxy.calls("upload")
    assert int(upload.headers["Content-Length"]) == len(upload.body)
    assert upload.body.endswith(b"--\r\n")
    assert "Transfer-Encoding" not in upload.headers
    assert archive.find(who, None)[0]["preingestUser"] == "clerk"


@pytest.mark.parametrize(
    ("route", "megabytes"), [("ingest", 5), ("zip", 10), ("offline", 50), ("offline-zip", 200), ("upload", 400)]
)
def test_a_file_over_the_routes_limit_is_refused_before_anything_is_sent(connect, who, proxy, route, megabytes):
    package = document()
    package.root.files[0].size = megabytes * MB + 1
    with pytest.raises(Refused, match=f"acta.txt is over this archive's limit of {megabytes} MB"):
        connect(route=route).send(who, package, OPTIONS)
    assert proxy.exchanges == []


def test_files_that_together_pass_the_limit_are_refused(connect, who):
    with pytest.raises(Refused, match=r"The package is over .* 5 MB"):
        connect(route="ingest").send(who, case_file({"a.txt": bytes(3 * MB), "b.txt": bytes(3 * MB)}), OPTIONS)


@pytest.mark.parametrize("step", ["GetUploadTicket", "upload"])
def test_a_reply_lost_before_the_ingest_is_safe_to_retry(archive, who, proxy, step):
    proxy.drop_reply(step)
    with pytest.raises(Unavailable):
        archive.send(who, document(), OPTIONS)
    assert proxy.calls("OfflineUploadIngest") == []


@pytest.mark.parametrize(
    ("status", "text", "kind", "words"),
    [
        (507, b"VAULT-DISKFULL::Full", Unavailable, "disk is full"),
        (404, b"VAULT-NOTFOUND::Gone", Unavailable, "no longer knows"),
        (400, b"VAULT-INVALID:size:Over the limit", Refused, "Over the limit"),
    ],
)
def test_the_upload_servlets_own_words_reach_the_user(archive, who, proxy, status, text, kind, words):
    proxy.answer("upload", text, status, {"Content-Type": "text/plain"})
    with pytest.raises(kind, match=words):
        archive.send(who, document(), OPTIONS)


def test_after_a_lost_ingest_reply_the_package_can_be_found(archive, who, deposit, proxy):
    deposit(document(codi_referencia="SAME", titol="Another"))
    package = document(codi_referencia="SAME", titol="Acta  d’ahir")
    proxy.drop_reply("OfflineUploadIngest")
    with pytest.raises(OutcomeUnknown):
        archive.send(who, package, OPTIONS)
    [found] = eventually(lambda: archive.lookalikes(who, package, OPTIONS), "the package")
    assert archive.describe(who, found).title == "Acta  d’ahir"


def test_sending_needs_the_archivists_group(archive, who):
    with pytest.raises(Refused):
        archive.send(replace(who, groups=()), document(), OPTIONS)


def test_a_forgotten_ticket_leaves_the_outcome_unknown(archive, who):
    with pytest.raises(OutcomeUnknown):
        archive.ingest_status(who, "never-issued")


def test_a_refused_status_check_is_not_a_refused_package(archive, who, proxy):
    proxy.answer_fault("GetOfflineIngestStatus", "VAULT-UNTRUSTED::Unknown certificate")
    with pytest.raises(Unavailable, match="does not trust"):
        archive.ingest_status(who, "ticket")


@pytest.mark.parametrize(
    ("error_code", "kind", "words"),
    [
        ("CORE-PACKAGEVALIDATOR-PACKAGEALREADYEXISTS:Hash -1907625712:Ja existeix", Duplicate, "duplicate"),
        (
            "CORE-PACKAGEVALIDATOR-OBJECTNOTFOUND:application/x-zip-compressed:No",
            Refused,
            "file type application/x-zip",
        ),
        ("CORE-PACKAGEVALIDATOR-OBJECTNOTFOUND:A100:No trobat", Refused, "series and template are registered"),
        ("CORE-PACKAGEVALIDATOR-SIGNATUREFORMAT:BIN_2:Format dolent", Refused, "Replace it.*Format dolent"),
        ("CORE-OTHER-NOTFOUND:x:Un altre motiu", Refused, "refused the package: Un altre motiu"),
        ("Plain words, 100% untranslated", Refused, "100% untranslated"),
        ("VAULT-DISKFULL::Full", OutcomeUnknown, "disk is full"),
    ],
)
def test_an_error_code_says_what_to_do_next(archive, who, proxy, error_code, kind, words):
    proxy.answer(body=status_reply(f"<status>error</status><errorCode>{error_code}</errorCode>"))
    with pytest.raises(kind, match=words) as raised:
        archive.ingest_status(who, "ticket")
    assert raised.value.detail == error_code


def test_the_archives_verdict_on_signatures_is_kept(archive, who, proxy):
    proxy.answer(
        body=status_reply(
            "<status>okInvalidSignatures</status><id> a:b:1 </id><signatureValidationDetail>"
            "<preservedSignatures><preservedSignature>BIN_1</preservedSignature></preservedSignatures>"
            "<nonPreservedSignatures><nonPreservedSignature>BIN_2</nonPreservedSignature></nonPreservedSignatures>"
            "<invalidSignatures><invalidSignature><idSignature>BIN_3</idSignature><reason>Revoked</reason>"
            "</invalidSignature></invalidSignatures></signatureValidationDetail>"
        )
    )
    result = archive.ingest_status(who, "ticket")
    assert (result.package_id, result.invalid_signatures) == ("a:b:1", True)
    assert vars(result.signatures) == {
        "preserved": ("BIN_1",),
        "not_preserved": ("BIN_2",),
        "invalid": {"BIN_3": "Revoked"},
    }


@pytest.mark.parametrize(
    ("text", "code", "kind"),
    [
        ("La sèrie no existeix", "Client", Refused),
        ("java.lang.NullPointerException", "Server", OutcomeUnknown),
        ("CORE-PACKAGEVALIDATOR-TEMPLATE:x:Plantilla", "Server", Refused),
        ("VAULT-BUSY::Busy", "Server", Unavailable),
        ("VAULT-INVALID:x:The title “invalid timestamp” is too long", "Client", Refused),
    ],
)
def test_an_unsigned_fault_becomes_the_right_kind_of_error(connect, who, proxy, text, code, kind):
    proxy.answer_fault("ZipIngest", text, code)
    with pytest.raises(kind) as raised:
        connect(route="zip").send(who, document(), OPTIONS)
    assert text.rpartition(":")[2].lower() in str(raised.value).lower()


@pytest.mark.parametrize(
    "reply", [b"", b"<html>Sign in</html>", envelope("<ZipIngestResponse/>"), envelope("<Other/>")]
)
def test_an_unreadable_reply_to_an_ingest_leaves_the_outcome_unknown(connect, who, proxy, reply):
    proxy.answer("ZipIngest", reply)
    with pytest.raises(OutcomeUnknown):
        connect(route="zip").send(who, document(), OPTIONS)
