import io
from functools import partial

import pytest

from portal.packages.containers import Member, list_folder, list_zip, unwrap
from portal.packages.exchange import files, read_source, verify
from tests.support import signing
from tests.support.exchange import PAYLOAD, bag, eark, eni_case_file, eni_document, hashed, seda, under
from tests.support.needs import shared

RULE = "<AccessRule><Rule>ACC-00002</Rule></AccessRule>"


class Read:
    def __init__(self, given):
        if isinstance(given, dict):
            given = [Member(path, len(content), partial(io.BytesIO, content)) for path, content in given.items()]
        self.source = source = read_source(given)
        found = verify(source, given)
        self.errors = " ".join(str(finding.advice) for finding in found if not finding.warning)
        self.warnings = " ".join(str(finding.advice) for finding in found if finding.warning)
        self.said = {name: "|".join(texts) for name, texts in source.values.items()}
        self.documents = [item.place for item in source.items.values() if not item.is_manifest]
        self.inside = {source.items[member.path].place: member.open().read() for member in source.embedded}


def without(package, name):
    return {path: content for path, content in package.items() if path != name}


@pytest.mark.parametrize(
    ("package", "title", "days", "documents"),
    [
        (bag(info="Title: Obres\n  del pont\nDate: 1936-1939"), "Obres del pont", "1936-01-01 1939-12-31", [*PAYLOAD]),
        (eark(), "Obres del pont", "1936-01-01 1939-04-30", [*PAYLOAD]),
        *(
            (package, "Travaux du pont", "2001-01-01 2002-12-31", ["rapport.txt", "note.txt", "Plans 2001-2/plan.txt"])
            for package in (seda(version="2.1"), seda(), seda(version="2.3"), bag(seda()))
        ),
        (eni_case_file(), None, "2017-06-01T09:00:00 2017-07-01T10:00:00", ["uno.txt", "Avisos/dos.txt"]),
    ],
)
def test_titles_dates_and_structure_are_read(package, title, days, documents):
    read = Read(package)

    assert (read.errors, read.warnings, read.source.rules) == ("", "", {})
    assert (read.said.get("titol"), read.documents) == (title, documents)
    assert f"{read.said['data_obertura']} {read.said['data_tancament']}" == days


@pytest.mark.parametrize(
    ("package", "path", "listed_as"),
    [
        (bag(), "data/acta.txt", "data/acta.txt"),
        (bag(), "bag-info.txt", "bag-info.txt"),
        (eark(), "representations/rep1/data/acta.txt", "data/acta.txt"),
        (eark(), "metadata/descriptive/ead.xml", "metadata/descriptive/ead.xml"),
        (seda(), "Content/ID2.txt", "content/ID2.txt"),
        (eni_case_file(), "docs/uno.xml", "ES_1"),
        (under("deep/down", seda()), "deep/down/Content/ID1.txt", "content/ID1.txt"),
    ],
)
def test_a_changed_or_missing_file_is_refused_by_name(package, path, listed_as):
    assert f"“{path}” does not match" in Read(package | {path: package[path].replace(b"L01", b"L02") + b"\n"}).errors
    assert f"“{listed_as}” is listed in" in Read(without(package, path)).errors


@pytest.mark.parametrize(
    ("package", "name"),
    [(bag(), "bagit.txt"), (eark(), "METS.xml"), (seda(), "manifest.xml"), (eni_case_file(), "expediente.xml")],
)
def test_a_manifest_that_is_cut_short_or_too_large_is_refused(package, name, monkeypatch):
    assert f"“{name}” could not be read" in Read(package | {name: package[name][:-20]}).errors
    monkeypatch.setattr(files, "MAX_MANIFEST_BYTES", 10)
    assert "over the limit" in Read(package).errors


def test_manifests_may_be_saved_in_any_way():
    package = seda()
    manifest = package["manifest.xml"].decode()
    for saved in (manifest.encode("utf-16"), manifest.encode("utf-8-sig"), manifest.encode("cp1252")):
        read = Read(package | {"manifest.xml": saved})
        assert (read.errors, read.source.items["Content/ID2.txt"].values["titol"]) == ("", ["Élévation"])
    package = without(bag(algorithm="md5"), "tagmanifest-md5.txt")
    listed = package["manifest-md5.txt"].decode()
    for text in (listed.replace("\n", "\r\n"), listed.replace("  ", " *./"), listed.replace("/", "\\"), listed.upper()):
        assert Read(package | {"manifest-md5.txt": text.replace("À", "a\u0300").encode()}).errors == ""


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"data/extra.txt": b"x"}, "“data/extra.txt” is in the bag"),
        ({"fetch.txt": b"http://localhost/x - data/far.txt\n"}, "“data/far.txt” is listed in fetch.txt"),
        ({"manifest-md5.txt": b"%s  ../x\n" % (b"0" * 32)}, "points outside"),
        ({"manifest-md5.txt": b"12  data/acta.txt\n"}, "is malformed"),
        ({"manifest-md5.txt": f"{hashed(PAYLOAD['acta.txt'], 'md5')} data/acta.txt\n".encode() * 2}, "twice"),
    ],
)
def test_a_bag_must_be_complete_and_well_formed(change, cause):
    assert cause in Read(bag() | change).errors


def test_a_bag_that_lost_its_declaration_or_manifests_is_no_plain_folder():
    assert "every bag must have it" in Read(without(bag(), "bagit.txt")).errors
    assert "has no manifest" in Read(without(bag(), "manifest-sha512.txt")).errors


def test_a_digest_that_cannot_be_checked_is_said():
    for package, name in ((eark(checksum_type="TIGER"), "data/acta.txt"), (eni_case_file("own"), "docs/uno.xml")):
        read = Read(package)
        assert (read.errors, "no checksum that can be checked" in read.warnings, name in read.warnings) == (
            "",
            True,
            True,
        )
    assert "were not checked: Content/more.txt" in Read(seda() | {"Content/more.txt": b"x"}).warnings


@pytest.mark.parametrize(
    "package",
    [
        seda(RULE),
        seda("<NeedAuthorization>true</NeedAuthorization>"),
        eark("<accessrestrict><p>Closed</p></accessrestrict>"),
        eark("<unclosed>"),
        bag(info="Access: Institution"),
        bag(seda(RULE)),
        bag(under("inner", bag(info="Rights: staff"))),
        {"a.xml": eni_document().replace(b"<Organo>", b'<Metadato nombre="eEMGDE.NivelAcceso" valor="B"/><Organo>')},
    ],
)
def test_a_rule_on_access_is_found_wherever_it_is(package):
    assert Read(package).source.rules


def test_a_tag_that_only_sounds_like_it_is_no_rule_on_access():
    assert not Read(bag(info="Accession-Number: 7\nCase-Insensitivity: yes")).source.rules


def test_seda_units_may_refer_to_each_other_in_a_circle():
    read = Read(seda(units='<ArchiveUnit id="back"><ArchiveUnitRefId>top</ArchiveUnitRefId></ArchiveUnit>'))

    assert (read.errors, read.documents[-1], read.inside) == ("", "Plans 2001-2/plan.txt", {"note.txt": b"Note.\n"})


def test_an_eni_documents_content_is_taken_from_wherever_it_is():
    wrapped = signing.cms(b"Signed.\n", signing.secretary(), detached=False)
    in_signature = eni_document(signature=wrapped, kind="TF05", held="<referenciaFichero>#F0</referenciaFichero>")
    beside = eni_document(held="<referenciaFichero>real.txt</referenciaFichero>")

    assert Read({"a.xml": in_signature}).inside == {"a.txt": b"Signed.\n"}
    assert Read({"a.xml": eni_document(held="<DatosXML><b>1</b></DatosXML>")}).inside["a.xml"].endswith(b">1</b>")
    assert Read({"a.xml": beside, "real.txt": b"x"}).said["tipus_document"] == "Resolució"
    assert "“real.txt” is listed in a.xml" in Read({"a.xml": beside}).errors
    assert "Base64 text" in Read({"a.xml": eni_document(held="<ValorBinario>A?</ValorBinario>")}).errors


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("checksum.md5", "{md5}  sub/à b.txt"),
        ("SHA256SUMS", "{sha256} *./sub/à b.txt"),
        ("checksums.txt", "SHA1 (sub/à b.txt) = {sha1}"),
        ("hashes.csv", '"Algorithm","Hash","Path"\r\n"SHA256","{sha256}","C:\\Users\\x\\sub\\à b.txt"'),
        ("md5.txt", "%%%% size,md5,sha256,filename\n2,{md5},{sha256},/home/x/sub/à b.txt"),
        ("list.sha1", "sub/à b.txt\t{sha1}"),
        ("sub/à b.txt.sha256", "{sha256}"),
    ],
)
def test_a_checksum_list_is_read_in_each_form(name, line):
    written = line.format(**{algorithm: hashed(b"ok", algorithm) for algorithm in ("md5", "sha1", "sha256")})
    for encoding in ("utf-8", "utf-16", "cp1252"):
        listed = {name: f"{written}\r\n".encode(encoding)}
        right = Read(listed | {"sub/à b.txt": b"ok"})
        assert (right.errors, right.warnings) == ("", "")
        assert "“sub/à b.txt” does not match" in Read(listed | {"sub/à b.txt": b"no"}).errors
        gone = Read(listed)
        assert (gone.errors, "lists files that are not here" in gone.warnings) == ("", True)


def test_other_files_of_those_names_are_ordinary():
    described = {"manifest.xml": b"<manifest/>", "mets.xml": b'<mets LABEL="Kommunearkiv"/>'}
    read = Read(described | {"data/a.txt": b"a", "hashes.txt": b"A recipe", "manifest-2024.txt": b"We demand"})

    assert (read.source.kinds, read.errors, read.warnings) == ([], "", "")


def test_the_published_samples_are_read():
    samples = shared("exchange")
    with (samples / "seda/samples/SIP_OK.zip").open("rb") as stream:
        transfer = Read(list_zip(stream).members)
    with (samples / "eark/samples/minimal_IP_with_schemas.zip").open("rb") as stream:
        zipped = Read(unwrap(list_zip(stream).members)[1])
    minimal = Read(list_folder(samples / "eark/samples/minimal_IP_with_1_representation").members)
    case_file = Read(list_folder(samples / "eni/samples").members)

    assert (transfer.errors, len(transfer.documents), transfer.source.rules) == ("", 4, {"manifest.xml": "AccessRule"})
    assert (zipped.errors, minimal.errors, minimal.documents) == (
        "",
        "",
        ["plain_text_document.txt", "documentation/Doc1.txt"],
    )
    assert (case_file.errors, case_file.said["numero_expedient"]) == ("", "ES_EA9999999_2017_EXP_1")
    assert "That address is never opened" in case_file.warnings
    assert list(case_file.inside) == ["documento-cades-attached.bin"]


@pytest.mark.parametrize("first", [bag(), eark(), seda(), eni_case_file()])
def test_a_package_hides_no_other(first):
    wrong = {"a.txt": b"900", "a.txt.md5": b"0" * 32}
    beside = Read(first | under("more", seda(RULE) | {"Content/ID1.txt": b"Changed"}) | under("plain", wrong))

    assert (beside.source.rules, beside.source.package_count) == ({"more/manifest.xml": "AccessRule"}, 2)
    assert ("“more/Content/ID1.txt” does not" in beside.errors, "“plain/a.txt” does not" in beside.errors) == (
        True,
    ) * 2
    assert beside.warnings == ""
    assert Read(first | {"transfer.xml": seda(RULE)["manifest.xml"]}).source.rules


def test_a_rule_counts_in_a_package_that_is_anothers_content():
    assert Read(eark() | under("representations/rep1/data/old", seda(RULE))).source.rules


def test_content_beside_an_envelope_is_not_vouched_for_by_the_envelopes_digest():
    package, beside = eni_case_file(), eni_document(held="<referenciaFichero>real.txt</referenciaFichero>")
    index = package["expediente.xml"].replace(hashed(package["docs/uno.xml"]).encode(), hashed(beside).encode())

    read = Read(package | {"expediente.xml": index, "docs/uno.xml": beside, "docs/real.txt": b"Anything"})

    assert (read.errors, "no checksum that can be checked for: docs/real.txt" in read.warnings) == ("", True)


def test_a_fault_comes_with_its_remedy_or_with_why_it_is_excused():
    sample = Read(list_folder(shared("exchange/eark/samples/minimal_IP_with_1_representation")).members)

    assert "is missing. Add it, or ask the sender" in Read(without(bag(), "data/acta.txt")).errors
    assert "does not list it. Remove it, or ask the sender" in Read(bag() | {"data/more.txt": b"More"}).errors
    assert "METS.xml. This is only a warning: it is a copy of a published schema" in sample.warnings
