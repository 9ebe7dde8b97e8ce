import hashlib
import runpy
import zipfile
from dataclasses import replace
from io import BytesIO

import pytest

from portal.packages import xml
from portal.packages.containers import stream_zip, verify_files
from portal.packages.errors import InputError
from portal.packages.mets import entry_names, read_mets, write_mets
from tests.support.needs import shared
from tests.support.packages import case_file, content_of, document, from_zip, sample, zip_bytes, zip_of

AWKWARD = [
    *("Sol·licitud d’època.txt", "16 + 14.pdf", "50% #2 [final].pdf", "a&b <c>.txt", "two  spaces.txt", "a: b?.txt"),
    *("Acta.pdf", "acta.pdf", "a/1.tiff", "b/1.tiff", "mets.xml", "a/mets.xml", "mets", "b", "档" * 80 + ".pdf"),
]
PACKAGES = {
    "document": document,
    "signed document": lambda: document(signature=b"signature", owner="cesca"),
    "own mets.xml": lambda: document(b"<mine/>", "mets.xml"),
    "empty file": lambda: document(b""),
    "nested": lambda: case_file({"a/b/c/d.txt": b"d", "a/b/c/d.txt.p7s": b"s", "a/e.txt": b"e", "f.txt": b"f"}),
    "awkward": lambda: case_file({name: name.encode() for name in AWKWARD}),
    "ready": lambda: sample("document-cades-detached"),
}
every_package = pytest.mark.parametrize("build", PACKAGES.values(), ids=PACKAGES)


@pytest.fixture(scope="module")
def checker():
    return runpy.run_path(str(shared("tools/iarxiu_check.py")))


def outline(package):
    return [
        (
            node.label,
            [record.values for record in node.records],
            [(f.id, f.name, f.mime, f.signs, content_of(f)) for f in node.files],
        )
        for node in package.root.walk()
    ]


def loose_files(package):
    hrefs = entry_names(package, flatten=True)
    return {"mets.xml": write_mets(package, flatten=True), **{hrefs[f.id]: content_of(f) for f in package.files()}}


@every_package
def test_a_package_passes_the_operators_schemas_on_every_route(build, checker, saved):
    package = build()
    assert list(checker["package_problems"](saved(zip_bytes(package)))) == []
    assert list(checker["package_problems"](saved(zip_of(loose_files(package))))) == []
    assert list(checker["mets_problems"](xml.parse(write_mets(package, embed=True)), {}.get)) == []


@every_package
def test_names_structure_and_bytes_come_back_on_every_route(build):
    package = build()
    embedded = read_mets(write_mets(package, embed=True))
    verify_files(embedded)
    for copy in (from_zip(zip_bytes(package)), from_zip(zip_of(loose_files(package))), embedded):
        assert outline(copy) == outline(package)
        assert outline(from_zip(zip_bytes(copy))) == outline(package)
        assert copy.warnings == []


def test_flat_locations_have_no_folders_and_clash_with_nothing():
    hrefs = [href.casefold() for href in entry_names(PACKAGES["awkward"](), flatten=True).values()]
    assert len(set(hrefs)) == len(AWKWARD)
    assert not {"mets.xml", "mets"} & set(hrefs)
    assert not any("/" in href or "  " in href for href in hrefs)


def test_no_file_takes_the_place_of_a_folder():
    assert list(entry_names(case_file({"b": b"1", "b/c": b"2"})).values()) == ["b (2)", "b/c"]


def test_a_title_from_word_keeps_its_punctuation():
    package = document(titol="Ple – “d’abril”\xa0<b>\x0bx")
    assert read_mets(write_mets(package)).title == "Ple – “d’abril”\xa0<b> x"


def test_a_ready_package_keeps_what_the_tree_does_not_model():
    extra = b'<mets:metsHdr RECORDSTATUS="final"/><!-- by hand --><mets:dmdSec'
    mets = write_mets(document(b"x", "a.txt")).replace(b"<mets:dmdSec", extra).replace(b'"a.txt"/>', b'"d\\a.txt"/>')
    mets = mets.replace(b"SHA-1", b"MD5").replace(*(hashlib.new(n, b"x").hexdigest().encode() for n in ("sha1", "md5")))
    written = write_mets(from_zip(zip_of({"mets.xml": mets, "d\\a.txt": b"x"})))
    assert extra in written
    assert b'href="d/a.txt"' in written
    assert read_mets(written).files()[0].checksums == {"sha1": hashlib.sha1(b"x").hexdigest()}


def test_an_invalid_record_is_not_written():
    with pytest.raises(InputError, match="Title: This field is required"):
        write_mets(document(titol=None))


def test_a_missing_default_is_filled_in():
    assert read_mets(write_mets(document(suport=None))).root.records[0].first("suport") == "Electrònic"


def test_ids_that_xml_forbids_are_replaced_and_signatures_follow():
    package = document(signature=b"s")
    first, second = package.root.files
    package.root.files = [replace(first, id="1"), replace(second, id="2", signs="1")]
    signed, signature = from_zip(zip_bytes(package)).files()
    assert signature.signs == signed.id


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"id": "BIN_1.0"}, "Two files"),
        ({"signs": "X"}, "not in the package"),
        ({"size": 99}, "size"),
        ({"open": None}, "missing"),
    ],
)
def test_an_inconsistent_package_is_not_written(change, cause):
    package = document(signature=b"s")
    package.root.files[1] = replace(package.root.files[1], **change)
    with pytest.raises(InputError, match=cause):
        zip_bytes(package)


def test_no_time_is_spent_compressing():
    entries = zipfile.ZipFile(BytesIO(zip_bytes(document()))).infolist()
    assert {entry.compress_type for entry in entries} == {zipfile.ZIP_STORED}


def test_a_streamed_zip_goes_out_while_its_entries_are_still_coming():
    taken = []

    def chunks():
        for number in range(10):
            taken.append(number)
            yield b"x" * 200_000

    stream = stream_zip([("è.bin", None, chunks()), ("b.txt", 1, [b"b"])])
    first = next(stream)
    assert taken == [0]
    archive = zipfile.ZipFile(BytesIO(first + b"".join(stream)))
    assert (archive.read("è.bin"), archive.read("b.txt")) == (b"x" * 2_000_000, b"b")


def test_a_streamed_zip_with_a_short_entry_never_looks_complete():
    received = BytesIO()
    with pytest.raises(InputError, match=r"b\.txt"):
        received.writelines(stream_zip([("a.bin", None, [b"x" * 200_000]), ("b.txt", 2, [b"b"])]))
    assert received.tell()
    assert not zipfile.is_zipfile(received)
