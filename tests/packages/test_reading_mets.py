from pathlib import Path

import pytest

from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.mets import read_mets, reading, write_mets
from portal.packages.tree import Event
from portal.packages.values import record_problems
from portal.packages.vocabulary import Field, Meaning, Vocabulary
from tests.support.needs import shared
from tests.support.packages import content_of, document, from_zip, zip_of

TEXT = Path(__file__).with_name("consultation.mets.xml").read_text("utf-8")
METS = TEXT.encode()


def test_a_node_gets_every_record_that_it_lists():
    package = read_mets(METS)
    own, dublin_core = package.root.records
    assert (package.id, package.title, package.source) == ("cesca:town:20200101-1:7", "Llicència d’obres", METS)
    assert (own.id, own.vocabulary.urn) == ("EXP_1", "urn:iarxiu:2.0:vocabularies:cesca:Voc_expedient")
    assert (str(dublin_core.vocabulary.label), dublin_core.values["subject"]) == ("Dublin Core", ["Roads", "Walls"])


def test_an_element_that_a_vocabulary_lacks_is_shown_and_remarked_on():
    package = read_mets(METS)
    assert str(package.root.records[0].vocabulary.field("prestatge").label) == "Prestatge"
    assert ["prestatge" in str(warning) for warning in package.warnings] == [True]


def test_an_unknown_vocabulary_is_made_from_its_elements():
    (record,) = read_mets(METS).root.children[0].records
    assert [str(field.label) for field in record.vocabulary.fields] == ["Title", "Escala grafica"]
    assert (record.get(Meaning.TITLE), record.first("escalaGrafica")) == ("Façana", "1:50")


def test_a_given_vocabulary_labels_its_records():
    given = Vocabulary(
        "urn:iarxiu:2.0:vocabularies:town:Voc_planol", Message("Plan"), (Field("titol", Message("Name")),)
    )
    (record,) = read_mets(METS, [given]).root.children[0].records
    assert (str(record.vocabulary.label), str(record.vocabulary.fields[0].label)) == ("Plan", "Name")


def test_the_newest_administrative_record_is_the_summary():
    assert read_mets(METS).summary == {"title": "New", "added": "1"}


def test_premis_gives_formats_and_events():
    package = read_mets(METS)
    (file,) = package.files()
    assert (file.puid, file.format_name, file.size) == ("fmt/353", "TIFF 6", 4)
    assert package.events == [
        Event("ingestion", "2020-01-01T10:00:00Z", "success", agent="clerk"),
        Event("sealing", "", detail="Sealed"),
    ]


def test_versions_and_seals_are_not_deposited_files():
    package = read_mets(METS)
    (file,) = package.files()
    assert (file.name, file.path) == ("façana  1.tif", "plans/façana  1.tif")
    assert ([version.id for version in file.versions], [seal.id for seal in package.seals]) == (["later"], ["SEAL.0"])


def test_an_exported_zip_is_read_whole():
    entries = {"METS.XML": METS, "plans\\façana  1.tif": b"tiff", "plans\\façana.pdf": b"pdf", "SEAL.0.xml": b"<seal/>"}
    entries |= {"mets.html": b"", "visor/a.js": b""}
    package = from_zip(zip_of({f"export\\{name}": content for name, content in entries.items()}))
    assert [content_of(package.file(name)) for name in ("BIN_1", "later", "SEAL.0")] == [b"tiff", b"pdf", b"<seal/>"]
    assert package.warnings == read_mets(METS).warnings


def test_files_of_one_group_that_are_pointed_at_singly_are_separate():
    package = read_mets(METS.replace(b'<fptr FILEID="BIN_1_GRP"/>', b'<fptr FILEID="BIN_1"/><fptr FILEID="later"/>'))
    assert [(file.id, file.versions) for file in package.files()] == [("BIN_1", []), ("later", [])]


def test_a_file_that_nothing_points_at_is_not_lost():
    package = read_mets(METS.replace(b'<fptr FILEID="BIN_1_GRP"/>', b""))
    assert [file.id for file in package.root.files] == ["BIN_1", "later"]


@pytest.mark.parametrize(
    ("declared", "actual"),
    [
        *(("UTF-8", actual) for actual in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(("UTF-16", "utf-16"), ("UTF-16", "utf-8"), ("ISO-8859-1", "cp1252"), ("ISO-8859-1", "utf-8")),
        ("macintosh", "mac_roman"),
    ],
)
def test_the_encoding_that_a_file_was_saved_in_makes_no_difference(declared, actual):
    package = read_mets(("\r\n" + TEXT.replace("UTF-8", declared)).encode(actual))
    assert package.root == read_mets(METS).root


def test_a_stray_byte_is_reported_instead_of_garbling_the_rest():
    with pytest.raises(InputError, match="line 10"):
        read_mets(METS.replace(b"2020/0007", b"\xe9"))


def test_base64_content_may_be_wrapped_in_lines():
    mets = write_mets(document(b"hello"), embed=True)
    assert content_of(read_mets(mets.replace(b"aGVsbG8=", b"\n aGVs\r\n bG8=")).files()[0]) == b"hello"
    with pytest.raises(InputError, match=r"BIN_1\.0.*Base64"):
        read_mets(mets.replace(b"aGVsbG8=", b"aGVs*G8="))


def test_the_operators_case_files_are_read_with_their_signatures():
    plain, signed = (
        read_mets(shared(f"iarxiu/packages/case-file-{name}.mets.xml").read_bytes())
        for name in ("plain", "detached-signatures")
    )
    assert [file.name for file in plain.files()] == ["jpeg.jpeg", "queja_20k.pdf"]
    assert [node.files[1].signs == node.files[0].id for node in signed.root.children] == [True] * 10
    assert not any(record_problems(r) for p in (plain, signed) for node in p.root.walk() for r in node.records)


@pytest.mark.parametrize(
    ("old", "new", "code"),
    [
        (b"</mets>", b"", "xml-malformed"),
        (b"<mets ", b'<!DOCTYPE mets [<!ENTITY a "b">]><mets ', "xml-doctype"),
        (b"loc.gov/METS/", b"example.org/", "mets-not-mets"),
        (b"structMap", b"other", "mets-no-structure"),
        (b'FILEID="BIN_1_GRP"', b'FILEID="gone"', "mets-missing-file"),
        (b'ID="later"', b'ID="BIN_1"', "mets-repeated-id"),
        (b"plans\\", b"..\\", "path-outside"),
        pytest.param(b'<fptr FILEID="BIN_1_GRP"/>', b"<div>" * 1500 + b"</div>" * 1500, "mets-too-deep", id="deep"),
    ],
)
def test_what_cannot_be_read_gets_a_named_error(old, new, code):
    with pytest.raises(InputError) as refusal:
        read_mets(METS.replace(old, new))
    assert refusal.value.code == code


def test_a_file_past_the_limit_is_refused_unparsed(monkeypatch):
    monkeypatch.setattr(reading, "MAX_METS_BYTES", 1024**2)
    with pytest.raises(InputError, match="limit of 1 MB"):
        read_mets(b"x" * (1024**2 + 1))
