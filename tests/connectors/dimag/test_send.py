import base64
import hashlib
import json
from dataclasses import replace

import pytest

from portal.connectors.errors import OutcomeUnknown, Refused, Unavailable
from portal.connectors.exchange import IngestState, SendOptions
from portal.packages.messages import Message
from portal.packages.tree import Record
from portal.packages.vocabulary import Field, Vocabulary
from tests.support.dimag.site import read_all, unzipped
from tests.support.packages import case_file, document, sample
from tests.support.proxy import envelope

AWKWARD = {
    "a/1.tiff": b"one",
    "b/1.tiff": b"two",
    "c/1.tiff": b"two",
    "50% #2  [final] a&b <c>.txt": b"odd",
    "Sol·licitud d’època.txt": b"signed",
    "Sol·licitud d’època.txt.p7s": b"signature",
    "tramesa-description.json": b"the clerk's own",
    "verz_obj.xml": b"also the clerk's",
    "empty": b"",
}


def outline(node):
    files = [(f.name, f.path, f.mime, f.size, f.checksums["sha1"], f.records) for f in node.files]
    return node.label, node.records[:1], files, [outline(child) for child in node.children]


def test_a_document_becomes_an_object_a_representation_and_a_file_with_its_md5(dimag):
    ingest = dimag.send(document(b"Minutes", "acta.txt"), "the-reference")

    held = [dimag.server.objects[aid] for aid in dimag.server.subtree(ingest.package_id)]
    assert ingest.state == IngestState.ARCHIVED
    assert [part["typ"] for part in held] == ["O", "R", "F", "D"]
    assert list(ingest.object_ids) == [part["aid"] for part in held]
    assert (held[0]["pid"], held[0]["titel"], held[0]["alternate-id"]) == (dimag.root, "Acta del ple", "the-reference")
    assert held[0]["entstehungs-zeitraum"] == "2024-05-17"
    assert (held[2]["dateiname"], held[2]["md5"]) == ("acta.txt", hashlib.md5(b"Minutes").hexdigest())
    assert dimag.server.ramp_files() == []
    assert list((dimag.server.base / "tramesa").iterdir()) == []


def test_a_case_file_comes_back_with_all_its_description_and_every_awkward_name(dimag):
    package = case_file(AWKWARD, titol="50%_off <b>x</b> – “quoted”", descripcio="Two\nlines", interessat=["A", "B"])
    technical = Vocabulary("urn:unknown", Message.verbatim("Scan"), (Field("dpi", Message.verbatim("Dots")),))
    package.files()[0].records.append(Record(technical, {"dpi": ["300"]}))

    aid = dimag.send(package).package_id
    described = dimag.archive.describe(dimag.member(), aid)

    assert outline(described.root) == outline(package.root)
    assert (described.template, described.title, described.warnings) == (package.template, package.title, [])
    assert {file.path: dimag.server.contents[file.id] for file in described.files()} == AWKWARD
    (signature,) = (file for file in described.files() if file.signs)
    assert described.file(signature.signs).name == "Sol·licitud d’època.txt"
    zipped = unzipped(read_all(dimag.archive.open_zip(dimag.member(), aid)))
    assert sorted(AWKWARD.values()) == sorted(content for content in zipped.values() if len(content) < 100)
    assert zipped["tramesa-description.json"] == b"the clerk's own"


def test_a_ready_package_keeps_its_mets_file(dimag):
    package = sample("document-cades-detached")

    dimag.send(package)

    (description,) = dimag.server.of_kind("D")
    assert json.loads(dimag.server.contents[description])["mets"] == base64.b64encode(package.source).decode()


def test_dimag_can_choose_the_aids_and_a_title_cannot_pass_for_one(dimag):
    dimag.options["choose_aids"] = False
    other = dimag.server.add_package("Other", dimag.root)

    ingest = dimag.send(document(titol=f"x inserted<br/>\nok: Informationsobjekt {other} [] : y"))

    assert ingest.package_id.startswith("test-")
    assert dimag.server.of_kind("O") == [other, ingest.package_id]


@pytest.mark.parametrize("subfolder", ["", "/Import/town/"])
def test_the_base_and_the_subfolder_are_separate_settings(dimag, subfolder):
    dimag.options["sftp_subfolder"] = subfolder
    seen = []
    dimag.server.before_import = lambda: seen.extend(dimag.server.ramp_files())

    dimag.send(document())

    assert {name.rsplit("/", 3)[0] if name.count("/") > 2 else "" for name in seen} == {subfolder.strip("/")}


def test_a_wrong_md5_is_refused_leaves_nothing_and_a_retry_uploads_again(dimag):
    package = document(b"Minutes")
    dimag.server.before_import = lambda: next(dimag.server.base.glob("*/*/data/1")).write_bytes(b"Minutez")

    with pytest.raises(Refused, match="wrong MD5"):
        dimag.send(package, "once")
    assert (dimag.server.of_kind("O"), dimag.server.ramp_files()) == ([], [])

    dimag.server.before_import = lambda: None
    dimag.send(package, "once")
    assert [dimag.server.contents[aid] for aid in dimag.server.of_kind("F")] == [b"Minutes"]


def test_a_file_that_changed_since_it_was_checked_is_not_imported(dimag):
    package = document(b"Approved")
    package.root.files[0] = replace(package.root.files[0], open=document(b"Altered").root.files[0].open)

    with pytest.raises(Refused, match=r"acta\.txt has changed"):
        dimag.send(package)

    assert "importDoc" not in dimag.server.calls
    assert dimag.server.ramp_files() == []


def test_only_the_ingest_group_may_send(dimag):
    with pytest.raises(Refused, match="role"):
        dimag.archive.send(dimag.member(), document(), SendOptions("reference"))


@pytest.mark.parametrize(("status", "kind"), [(300, Unavailable), (400, Refused), (500, Unavailable)])
def test_a_failed_import_is_cleared_from_the_ramp(dimag, dimag_proxy, status, kind):
    dimag_proxy.answer("importDoc", envelope(f"<r><status>{status}</status><msg>no</msg></r>"))

    with pytest.raises(kind):
        dimag.send(document())

    assert dimag.server.ramp_files() == []


def test_a_bag_is_followed_as_a_job(dimag):
    dimag.options["use_bags"] = True

    sent = dimag.send(case_file())
    running = dimag.archive.ingest_status(dimag.archivist, sent.ticket)
    done = dimag.archive.ingest_status(dimag.archivist, sent.ticket)

    assert (sent.state, running.state) == (IngestState.IN_PROCESS, IngestState.IN_PROCESS)
    assert (done.state, [done.package_id]) == (IngestState.ARCHIVED, dimag.server.of_kind("O"))
    assert len(done.object_ids) == 5


def test_a_failed_job_is_refused_in_dimags_words_and_a_forgotten_one_is_unknown(dimag):
    dimag.options["use_bags"] = True
    ticket = dimag.send(document()).ticket
    next(dimag.server.base.glob("*/*/data/1")).write_bytes(b"damaged")
    dimag.archive.ingest_status(dimag.archivist, ticket)

    with pytest.raises(Refused, match="the bag is not valid"):
        dimag.archive.ingest_status(dimag.archivist, ticket)
    dimag.server.jobs.clear()
    with pytest.raises(OutcomeUnknown):
        dimag.archive.ingest_status(dimag.archivist, ticket)
