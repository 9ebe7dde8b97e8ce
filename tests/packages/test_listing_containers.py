import os
import struct
import unicodedata
import zipfile
import zlib
from datetime import datetime
from io import BytesIO

import pytest

from portal.packages.containers import list_folder, list_zip, unwrap
from portal.packages.errors import InputError
from tests.support.packages import content_of, zip_of

CLUTTER = [".DS_Store", "Icon\r", "__MACOSX/._a.txt", "b/Thumbs.db", "~$draft.docx"]


@pytest.fixture(params=["zip", "folder"])
def listing(request, saved, tmp_path):
    def list_files(files, **limits):
        if request.param == "zip":
            return list_zip(saved(zip_of(files)), **limits)
        for name, content in files.items():
            (tmp_path / name).mkdir() if name.endswith("/") else saved(content, name)
        return list_folder(tmp_path, **limits)

    return list_files


def paths(data):
    return [member.path for member in list_zip(BytesIO(data)).members]


def with_directory_field(data, offset, layout, value):
    patched = bytearray(data)
    struct.pack_into(layout, patched, data.index(b"PK\x01\x02") + offset, value)
    return bytes(patched)


def test_files_come_in_natural_order_with_composed_names(listing):
    files = {"p10.txt": b"ten", "p2.txt": b"", unicodedata.normalize("NFD", "època/a.txt"): b"a"}
    members = listing(files).members
    assert [(m.path, m.size, content_of(m)) for m in members] == [
        ("p2.txt", 0, b""),
        ("p10.txt", 3, b"ten"),
        ("època/a.txt", 1, b"a"),
    ]


def test_clutter_and_empty_folders_are_listed_as_left_out(listing):
    contents = listing({"a.txt": b"a", "empty/": b"", **dict.fromkeys(CLUTTER, b"x")})
    assert [member.path for member in contents.members] == ["a.txt"]
    assert contents.left_out == sorted(["empty/", *(name.strip() for name in CLUTTER)])


@pytest.mark.parametrize(
    ("files", "cause"), [({}, "is empty"), ({"a/": b""}, "is empty"), ({"Thumbs.db": b""}, "only system files")]
)
def test_nothing_worth_keeping_is_refused_with_the_reason(listing, files, cause):
    with pytest.raises(InputError, match=cause):
        listing(files)


def test_too_many_files_are_refused_with_the_limit(listing):
    with pytest.raises(InputError, match="limit of 2"):
        listing(dict.fromkeys("abc", b""), max_files=2)


def test_a_long_path_is_refused_with_the_limit(listing):
    with pytest.raises(InputError, match="1024 bytes"):
        listing({"/".join(["f" * 99] * 11): b""})


@pytest.mark.parametrize(
    ("name", "encoding"), [("Sol·licitud què.txt", "cp437"), ("RESOLUCIÓ À.txt", "cp850"), ("d’època.txt", "utf-8")]
)
def test_a_windows_zip_gets_its_names_and_structure(name, encoding):
    raw = f"Expedient\\Annexos\\{name}".encode(encoding)
    data = zip_of({"#" * len(raw): b"a"}).replace(b"#" * len(raw), raw)
    top, (member,) = unwrap(list_zip(BytesIO(data)).members)
    assert (top, member.path, content_of(member)) == ("Expedient", f"Annexos/{name}", b"a")


def test_only_a_folder_that_holds_everything_is_unwrapped(listing):
    assert unwrap(listing({"a/b.txt": b"", "c.txt": b""}).members)[0] == ""


def test_the_unicode_name_and_the_date_of_an_entry_are_used():
    info = zipfile.ZipInfo("_.txt", (2008, 5, 17, 23, 30, 0))
    name = "档.txt".encode()
    info.extra = struct.pack("<HHBI", 0x7075, 5 + len(name), 1, zlib.crc32(b"_.txt")) + name
    (member,) = list_zip(BytesIO(zip_of({info: b""}))).members
    assert (member.path, member.modified) == ("档.txt", datetime(2008, 5, 17, 23, 30))


def link_entry():
    info = zipfile.ZipInfo("link")
    info.external_attr = 0o120777 << 16
    return zip_of({info: b"a.txt"})


@pytest.mark.parametrize(
    ("code", "build"),
    [
        ("zip-damaged", lambda: b"not a ZIP"),
        ("zip-damaged", lambda: zip_of({"a": b"a"})[:-30]),
        ("path-outside", lambda: zip_of({"../a": b""})),
        ("path-outside", lambda: zip_of({"/a": b""})),
        ("repeated-name", lambda: zip_of({"a/b": b"1", "a\\b": b"2"})),
        ("not-a-file", link_entry),
        ("zip-encrypted", lambda: with_directory_field(zip_of({"a": b"a"}), 8, "<H", 1)),
        ("zip-compression", lambda: zip_of({"a": b"a"}, zipfile.ZIP_BZIP2)),
        ("zip-expansion", lambda: with_directory_field(zip_of({"a": b"a"}), 24, "<I", 2**30)),
        ("too-many-files", lambda: b"PK\x05\x06" + struct.pack("<4H2IH", 0, 0, 9, 9, 2**30, 0, 0)),
    ],
)
def test_an_unsafe_zip_is_refused_before_it_is_unpacked(code, build):
    with pytest.raises(InputError) as refusal:
        paths(build())
    assert refusal.value.code == code


def test_the_unpacked_size_is_limited():
    with pytest.raises(InputError, match="limit of 1 MB"):
        list_zip(BytesIO(zip_of({"a": bytes(2**20 + 1)})), max_bytes=2**20)


@pytest.mark.parametrize("declared", [10, 5000])
def test_an_entry_that_lies_about_its_size_is_damaged(declared):
    (member,) = list_zip(BytesIO(with_directory_field(zip_of({"a.txt": bytes(1000)}), 24, "<I", declared))).members
    with pytest.raises(InputError, match=r"“a\.txt” is damaged"):
        content_of(member)


@pytest.mark.parametrize("target", ["../outside.txt", "..", "nowhere"])
def test_a_link_in_a_folder_is_refused_and_not_followed(saved, target):
    saved(b"other", "outside.txt")
    folder = saved(b"a", "case/a.txt").parent
    (folder / "link").symlink_to(target)
    with pytest.raises(InputError, match="“link” is a link"):
        list_folder(folder)


def test_a_pipe_in_a_folder_is_refused_instead_of_awaited(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="“pipe”"):
        list_folder(tmp_path)


def test_a_folder_that_is_not_there_is_named(tmp_path):
    with pytest.raises(InputError, match="gone” cannot be read"):
        list_folder(tmp_path / "gone")
