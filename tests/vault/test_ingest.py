import base64
from concurrent.futures import ThreadPoolExecutor
from io import BytesIO
from zipfile import ZipFile

import pytest
from PIL import Image

from portal.connectors.errors import Duplicate, Refused
from portal.connectors.exchange import ContentTypeHandling, Limits
from portal.connectors.iarxiu.settings import Route
from portal.packages.mets import write_mets
from tests.support.needs import eventually
from tests.support.packages import case_file, content_of, document, from_zip, sample, zip_of
from tests.vault.local import ARCHIVIST, NEIGHBOUR, READER, I, content, ingest_options

AWKWARD = {
    "a/1.tiff": b"first",
    "b/1.tiff": b"second",
    "Acta.pdf": b"upper",
    "acta.pdf": b"lower",
    "50% #2 [final].txt": b"percent",
    'a&b <c> "d".txt': b"markup",
    "docs/mets.xml": b"<mine/>",
    "mets": b"no extension",
    "SEAL.0.xml": b"<not-a-seal/>",
    "record.json": b"{}",
    "empty.txt": b"",
    "same.txt": b"first",
    "档" * 80 + ".txt": b"long",
}


def png():
    Image.new("RGB", (4, 4)).save(out := BytesIO(), "PNG")
    return out.getvalue()


@pytest.mark.parametrize("route", list(Route))
def test_every_route_keeps_awkward_names_and_their_bytes(local, route):
    package = case_file(AWKWARD)
    package_id = local.deposit(package, route=route)
    described = local.archive.describe(ARCHIVIST, package_id)
    kept = [(file.name, local.file(package_id, file.id)) for file in described.files()]
    assert kept == [(file.name, content_of(file)) for file in package.files()]
    assert [seal.id for seal in described.seals] == ["SEAL.1"]


@pytest.mark.parametrize("name", ["document-signed-pdf", "document-cades-attached", "document-cades-detached"])
def test_an_operators_package_comes_back_identical_and_only_goes_in_once(local, name):
    package = sample(name)
    package_id = local.deposit(package)
    assert [local.file(package_id, file.id) for file in package.files()] == list(map(content_of, package.files()))
    with pytest.raises(Duplicate):
        local.deposit(package)


def test_duplicates_are_judged_by_description_within_one_fonds(local):
    local.deposit(document(b"one", codi_referencia="R1"))
    with pytest.raises(Duplicate):
        local.deposit(document(b"other bytes", codi_referencia="R1"), route="zip")
    local.deposit(document(b"one", codi_referencia="R2"))
    local.deposit(document(b"one", codi_referencia="R1"), NEIGHBOUR)
    assert len(local.titles()) == 2


def test_of_simultaneous_duplicates_exactly_one_is_archived(local):
    def attempt(route):
        try:
            return local.deposit(document(codi_referencia="R1"), route=route)
        except Duplicate:
            return None

    with ThreadPoolExecutor(6) as pool:
        archived = list(filter(None, pool.map(attempt, ["zip", "upload"] * 3)))
    assert [found["packageID"] for found in local.archive.find(ARCHIVIST, None)] == archived
    assert len(archived) == len(local.service.storage.object_ids()) == 1


def test_only_archivists_deposit(local):
    with pytest.raises(Refused, match="archivists"):
        local.deposit(document(), READER)


@pytest.mark.parametrize(
    ("change", "files", "cause"),
    [
        ((b"", b""), {"acta.txt": b"other bytes"}, "acta.txt does not match its checksum"),
        ((b"", b""), {"else.bin": b"x"}, "“acta.txt” is missing"),
        ((b":templates:", b":"), {"acta.txt": b"x"}, "names no template"),
        ((b"2024-05-17T00:00:00", b"yesterday"), {"acta.txt": b"x"}, "data_creacio"),
        ((b"text/plain", b"text"), {"acta.txt": b"x"}, "acta.txt has no valid MIMETYPE"),
        ((b"</mets:mets>", b""), {"acta.txt": b"x"}, "not well formed"),
    ],
)
def test_an_invalid_package_is_refused_by_its_cause_and_leaves_nothing(local, change, files, cause):
    data = zip_of({"mets.xml": write_mets(document(b"x")).replace(*change), **files})
    reply = local.call(I.ZipIngestRequest(I.zipFile(base64.b64encode(data).decode()), *ingest_options()))
    assert reply.findtext("faultcode") == "soap:Client"
    assert cause in reply.findtext("faultstring")
    assert (local.service.storage.object_ids(), local.leftovers()) == (set(), [])


def test_a_file_or_a_package_over_the_limit_is_refused(open_vault):
    local = open_vault(limits=Limits(package_bytes=3_000_000, file_bytes=2_000_000))
    with pytest.raises(Refused, match="limit of 2 MB a file"):
        local.deposit(document(b"x" * 2_000_001))
    with pytest.raises(Refused, match="limit of 3 MB"):
        local.deposit(case_file({"a.txt": b"x" * 2_000_000, "b.txt": b"y" * 2_000_000}))
    eventually(lambda: not local.leftovers(), "the queue to empty")


@pytest.mark.parametrize(
    ("declared", "handling", "mime", "puid"),
    [
        ("image/png", ContentTypeHandling.REJECT, "image/png", "fmt/11"),
        ("image/png", ContentTypeHandling.COMPLETE, "image/png", "fmt/11"),
        ("image/jpeg", ContentTypeHandling.COMPLETE, "image/jpeg", ""),
        ("image/jpeg", ContentTypeHandling.REPLACE, "image/png", "fmt/11"),
    ],
)
def test_content_types_are_completed_or_replaced_as_asked(local, declared, handling, mime, puid):
    package_id = local.deposit(document(png(), "photo.jpg", mime=declared), content_types=handling)
    (file,) = local.archive.describe(ARCHIVIST, package_id).files()
    assert (file.mime, file.puid) == (mime, puid)


def test_check_and_reject_refuses_a_contradicted_type_but_not_an_unknown_one(local):
    with pytest.raises(Refused, match="declared as image/jpeg, but its content is image/png"):
        local.deposit(document(png(), "photo.jpg"), content_types=ContentTypeHandling.REJECT)
    local.deposit(
        document(b"\x00\x01\x02\xff", "data", mime="chemical/x-odd"), content_types=ContentTypeHandling.REJECT
    )
    local.deposit(document(b'<?xml version="1.0"?><a/>', "a.xml"), content_types=ContentTypeHandling.REJECT)


def test_a_stored_package_has_the_shape_of_a_real_one(local):
    package_id = local.deposit(case_file(), prepared_by="clerk")
    described = local.archive.describe(ARCHIVIST, package_id)
    assert described.id == described.summary["packageID"] == package_id
    people = [described.summary[name] for name in ("ingestUser", "preingestUser", "ingestTA", "fileNumber")]
    assert people == ["archivist", "clerk", "Tramesa tests", "2024/0012"]
    assert [event.type for event in described.events][-2:] == ["ingestion", "sealing"]
    assert [(seal.id, seal.path) for seal in described.seals] == [("SEAL.0", "SEAL.0")]
    names = ZipFile(BytesIO(content(local.archive.open_zip(ARCHIVIST, package_id)))).namelist()
    assert names == ["mets.xml", "SEAL.0.xml", "sol·licitud.txt", "resolució.txt"]


def test_an_exported_package_can_be_deposited_elsewhere_with_its_history(local):
    first = local.deposit(document(b"the same bytes"))
    second = local.deposit(from_zip(content(local.archive.open_zip(ARCHIVIST, first))), NEIGHBOUR)
    described = local.archive.describe(NEIGHBOUR, second)
    assert (described.id, described.summary["fonds"]) == (second, "other")
    assert [seal.id for seal in described.seals] == ["SEAL.0", "SEAL.1"]
    assert [event.type for event in described.events].count("ingestion") == 2
    assert local.file(second, identity=NEIGHBOUR) == b"the same bytes"
    assert local.file(second, "SEAL.0", NEIGHBOUR) == local.file(first, "SEAL.0")
