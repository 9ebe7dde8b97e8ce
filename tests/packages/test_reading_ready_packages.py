import hashlib
from io import BytesIO

import pytest

from portal.packages.containers import is_ready_package, list_folder, list_zip, read_package
from portal.packages.errors import InputError
from portal.packages.mets import write_mets
from tests.support.packages import content_of, document, from_zip, sample, zip_of

SHA1 = hashlib.sha1(b"text").hexdigest()
METS = write_mets(document(b"text", "a b.txt"))


def with_checksum(kind, value):
    return METS.replace(SHA1.encode(), value.encode()).replace(b"SHA-1", kind.encode())


def is_ready(files):
    return is_ready_package(list_zip(BytesIO(zip_of(files))).members)


@pytest.mark.parametrize("name", ["document-signed-pdf", "document-cades-attached", "document-cades-detached"])
def test_the_operators_packages_are_read_without_remark(name):
    package = sample(name)
    assert package.warnings == []
    assert {hashlib.sha1(content_of(f)).hexdigest() == f.checksums["sha1"] for f in package.files()} == {True}


@pytest.mark.parametrize(
    "files",
    [
        {"mets.xml": METS},
        {"top/METS.XML": METS},
        {"mets.xml": METS.decode().encode("utf-16")},
        {"mets.xml": METS[:400]},
    ],
)
def test_an_iarxiu_mets_at_the_top_makes_a_ready_package(files):
    assert is_ready(files)


@pytest.mark.parametrize(
    "files",
    [
        {"mets.xml": b"<notes/>", "a.txt": b""},
        {"mets.xml": b'<mets xmlns="http://www.loc.gov/METS/" TYPE="book"/>'},
        {"inner/mets.xml": METS, "a.txt": b""},
    ],
)
def test_a_users_own_mets_is_only_a_document(files):
    assert not is_ready(files)


def test_a_folder_is_read_like_a_zip(saved):
    saved(METS, "p/mets.xml")
    folder = saved(b"text", "p/a b.txt").parent
    (file,) = read_package(list_folder(folder).members).files()
    assert (file.size, content_of(file)) == (4, b"text")


@pytest.mark.parametrize(
    ("kind", "value"),
    [
        ("SHA-1", SHA1.upper()),
        ("MD5", hashlib.md5(b"text").hexdigest()),
        ("sha256", hashlib.sha256(b"text").hexdigest()),
        ("", hashlib.sha512(b"text").hexdigest()),
    ],
)
def test_any_usual_checksum_is_verified(kind, value):
    mets = with_checksum(kind, value)
    assert from_zip(zip_of({"mets.xml": mets, "a b.txt": b"text"})).files()[0].checksums["sha1"] == SHA1
    with pytest.raises(InputError, match=r"“a b\.txt” does not match its checksum"):
        from_zip(zip_of({"mets.xml": mets, "a b.txt": b"tExt"}))


def test_a_checksum_that_cannot_be_verified_is_a_warning():
    (warning,) = from_zip(zip_of({"mets.xml": with_checksum("TIGER", "00"), "a b.txt": b"text"})).warnings
    assert "a b.txt" in str(warning)


def test_without_verifying_no_file_is_read():
    assert from_zip(zip_of({"mets.xml": METS, "a b.txt": b"else"}), verify=False).files()[0].checksums == {"sha1": SHA1}


def test_a_missing_file_is_refused_by_name():
    with pytest.raises(InputError, match=r"“a b\.txt” is missing"):
        from_zip(zip_of({"mets.xml": METS, "b.txt": b"text"}))


@pytest.mark.parametrize("href", [b"a%20b.txt", b"A B.TXT", b"./a b.txt", b"file:///a b.txt"])
def test_a_location_spelled_by_another_tool_finds_its_file(href):
    package = from_zip(zip_of({"mets.xml": METS.replace(b'href="a b.txt', b'href="' + href), "a b.txt": b"text"}))
    assert package.files()[0].path == "a b.txt"


def test_a_file_that_the_mets_does_not_list_is_remarked_on():
    (warning,) = from_zip(zip_of({"mets.xml": METS, "a b.txt": b"text", "extra.txt": b""})).warnings
    assert "extra.txt" in str(warning)


def test_a_listed_file_is_kept_even_if_it_looks_like_clutter():
    files = {"p/mets.xml": METS.replace(b"a b.txt", b"Thumbs.db"), "p/Thumbs.db": b"text", "p/.DS_Store": b""}
    contents = list_zip(BytesIO(zip_of(files)))
    assert contents.left_out == ["p/.DS_Store"]
    assert content_of(read_package(contents.members).files()[0]) == b"text"
