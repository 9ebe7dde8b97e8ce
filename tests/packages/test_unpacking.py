import random
import tarfile
from datetime import UTC, datetime
from io import BytesIO

import py7zr
import pytest

from portal.packages.containers import Member, container_stem, list_zip, open_container
from portal.packages.errors import InputError
from tests.support.packages import content_of, seven_zip_of, tar_of, zip_of

FILES = {"Època/p2.txt": b"two", "Època/p10.txt": b"", "Època/z.bin": random.Random(1).randbytes(70_000)}


def unpacked(data, name="", **limits):
    with open_container(BytesIO(data), name, **limits) as contents:
        return {member.path: content_of(member) for member in contents.members}


def entry(name, **facts):
    info = tarfile.TarInfo(name)
    for key, value in facts.items():
        setattr(info, key, value)
    return info


def with_changed_byte(data, at):
    return data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]


@pytest.mark.parametrize("kind", ["zip", "7z", "", "gz", "bz2", "xz"])
def test_every_kind_gives_the_same_files_whatever_it_is_called(kind):
    files = {**FILES, "Època/.DS_Store": b"x"}
    data = zip_of(files) if kind == "zip" else seven_zip_of(files) if kind == "7z" else tar_of(files, kind)
    assert list(unpacked(data, "a.tar" if kind == "zip" else "a.zip").items()) == list(FILES.items())


def test_a_7z_of_a_real_folder_in_several_blocks_keeps_each_file_with_its_name(saved, tmp_path):
    for name, content in FILES.items():
        saved(content, name)
    (tmp_path / "Època/empty").mkdir()
    with py7zr.SevenZipFile(tmp_path / "a.7z", "w") as archive:
        archive.writeall(tmp_path / "Època", "Època")
    with py7zr.SevenZipFile(tmp_path / "a.7z", "a") as archive:
        archive.writestr(b"later", "Època/zz.txt")
    with open_container(tmp_path / "a.7z") as contents:
        assert {m.path: content_of(m) for m in contents.members} == FILES | {"Època/zz.txt": b"later"}
        assert contents.left_out == ["Època/empty/"]


def test_the_folders_of_a_7z_without_attributes_are_no_documents(saved, tmp_path, monkeypatch):
    saved(b"a", "f/a.txt")
    monkeypatch.setattr("py7zr.archiveinfo.FilesInfo._write_attributes", lambda *_: None)
    with py7zr.SevenZipFile(out := BytesIO(), "w") as archive:
        archive.writeall(tmp_path / "f", "f")
    assert unpacked(out.getvalue()) == {"f/a.txt": b"a"}


def test_a_tar_keeps_its_dates_old_names_and_files_with_two_names():
    files = {entry("./què.txt", mtime=1211025600): b"a", entry("b", type=tarfile.LNKTYPE, linkname="./què.txt"): b""}
    data = tar_of({"./": b"", **files, "undated": b"u"}, format=tarfile.GNU_FORMAT, encoding="latin-1")
    day = datetime(2008, 5, 17, 12, tzinfo=UTC)
    with open_container(BytesIO(data)) as contents:
        found = [(m.path, content_of(m), m.modified) for m in contents.members]
    assert found == [("b", b"a", day), ("què.txt", b"a", day), ("undated", b"u", None)]


def test_a_container_within_a_tar_can_be_opened():
    with (
        open_container(BytesIO(tar_of({"a": b"a", "b.zip": zip_of(FILES)}))) as outer,
        outer.members[1].open() as inner,
    ):
        assert [content_of(member) for member in list_zip(inner).members] == list(FILES.values())


@pytest.mark.parametrize(
    ("code", "build"),
    [
        ("zip-damaged", lambda: b"not a tar"),
        ("zip-damaged", lambda: tar_of({"a": b"a", "b": b"b"})[:1024]),
        ("zip-damaged", lambda: with_changed_byte(tar_of({"a": b"a", "b": b"b"}), 1024)),
        ("zip-damaged", lambda: tar_of({"a": b"a"}) + tar_of({"b": b"b"})),
        ("zip-damaged", lambda: with_changed_byte(tar_of(FILES, "gz"), 30_000)),
        ("zip-damaged", lambda: with_changed_byte(seven_zip_of(FILES), 30_000)),
        ("path-outside", lambda: tar_of({"../a": b""})),
        ("repeated-name", lambda: tar_of({"a": b"1", "./a": b"2"})),
        ("not-a-file", lambda: tar_of({entry("a", type=tarfile.SYMTYPE, linkname="b"): b""})),
        ("zip-encrypted", lambda: seven_zip_of({"a": b"a"}, password="secret")),
        ("zip-expansion", lambda: entry("a", size=2**30).tobuf() + bytes(1024)),
    ],
)
def test_one_that_is_not_whole_and_plain_is_refused(code, build):
    with pytest.raises(InputError) as refusal:
        unpacked(build())
    assert refusal.value.code == code


@pytest.mark.parametrize("pack", [tar_of, seven_zip_of])
def test_the_limits_of_a_zip_hold(pack):
    data = pack({"a": bytes(2**20), "b": b"b"})
    with pytest.raises(InputError, match="limit of 1 MB"):
        unpacked(data, max_bytes=2**20)
    with pytest.raises(InputError, match=r"limit of 1\."):
        unpacked(data, max_files=1)


def test_the_stem_drops_the_whole_suffix():
    assert [container_stem(name) for name in ("a.b.TAR.GZ", "a.7z", "a.csv.gz")] == ["a.b", "a", "a.csv.gz"]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("акт.txt", "cp866"),
        ("Дело 12/Приказ № 5.pdf", "cp866"),
        ("Žádost o příspěvek.pdf", "cp852"),
        ("Załącznik.pdf", "cp852"),
        ("Başvuru kaydı değişikliği.pdf", "cp857"),
        ("Απόφαση δημάρχου.pdf", "cp737"),
        ("Resolució d’obres.pdf", "cp1252"),
        ("申請書の表.pdf", "cp932"),
        ("会议纪要.pdf", "gbk"),
        ("회의록.pdf", "cp949"),
    ],
)
def test_names_in_another_code_page_are_read_and_marked_as_guessed(name, encoding):
    raw = name.encode(encoding)
    data = zip_of({"#" * len(raw): b"a", "plain.txt": b"b", "més.txt": b"c"}).replace(b"#" * len(raw), raw)
    found = {member.path: member.name_is_guess for member in list_zip(BytesIO(data)).members}
    assert found == {name: True, "plain.txt": False, "més.txt": False}


@pytest.mark.parametrize("name", ["Sol·licitud nº 1 à côté", "Größe ÜBERSICHT", "AÑO 2ª", "créée, informação"])
def test_western_names_raise_no_doubt(name):
    raw = name.encode("cp850")
    (member,) = list_zip(BytesIO(zip_of({"#" * len(raw): b"a"}).replace(b"#" * len(raw), raw))).members
    assert (member.path, member.name_is_guess) == (name, False)


def test_a_placeholder_is_no_date():
    days = ["1601-01-01", "1969-12-31T19:00", "1970-01-01T01:00", "1979-12-31T23:00", "1980-01-01", "1985-03-02"]
    kept = [Member("a", 0, BytesIO, datetime.fromisoformat(day)).modified for day in days]
    assert kept == [None] * 5 + [datetime(1985, 3, 2)]


def test_two_files_joined_into_one_are_refused_rather_than_half_read():
    first, second = {"a.txt": b"a"}, {"b.txt": b"b"}
    for data in (seven_zip_of(first) + seven_zip_of(second), tar_of(first, "xz") + bytes(64) + tar_of(second, "xz")):
        with pytest.raises(InputError, match="damaged"):
            unpacked(data)
    assert unpacked(seven_zip_of(first) + bytes(100)) == first
