"""Awkward but ordinary files, from a folder into the archive."""

import io
import unicodedata
import zipfile

import pytest
from PIL import Image

from portal.packages.mets import write_mets
from tests.support import packages
from tests.support.deposits import SERIES, archived_package, packages_in, run_deposit, write_tree


def png():
    Image.new("RGB", (2, 2)).save(out := io.BytesIO(), "PNG")
    return out.getvalue()


@pytest.fixture
def deposit(clerk, fonds, tmp_path):
    def run(files, *words, **values):
        folder = write_tree(tmp_path / "Expedient", files)
        return run_deposit(clerk, fonds, folder, *(words or ["--wait"]), **SERIES, **values)[0][0]

    return run


def test_names_with_marks_and_spaces_come_back_as_they_were(deposit, fonds):
    names = ["16 + 14.txt", "50% #2 [final].txt", "a&b <c>.txt", "two  spaces.txt", "档" * 80 + ".txt"]
    files = {name: name.encode() for name in names}

    assert archived_package(fonds, deposit(files)["id"])[1] == files


def test_decomposed_accents_match_the_sheet_and_come_back_composed(deposit, fonds, tmp_path):
    name = "Sol·licitud d’època.txt"
    (sheet := tmp_path / "sheet.csv").write_text(f"File,Title\n{name},La sol·licitud\n")

    result = deposit({unicodedata.normalize("NFD", name): b"a", "b.txt": b"b"}, "--wait", "--sheet", sheet)

    package, contents = archived_package(fonds, result["id"])
    assert name in contents
    assert [node.label for node in package.root.children] == ["b", "La sol·licitud"]


def test_names_that_differ_by_capitals_are_both_kept_with_a_warning(deposit, fonds):
    result = deposit(files := {"Acta.txt": b"1", "acta.txt": b"2"})

    assert archived_package(fonds, result["id"])[1] == files
    assert "differ only by capitals" in result["problems"][0]


@pytest.mark.parametrize("route", ["upload", "upload-files", "offline-zip", "zip", "offline", "ingest"])
def test_like_names_in_two_folders_are_both_kept_on_every_route(deposit, fonds, vault_connection, route):
    vault_connection.options = {"route": route}
    vault_connection.save()
    files = {"a/1.txt": b"first", "b/1.txt": b"second", "mets.xml": b"<?xml version='1.0'?><notes/>"}

    assert archived_package(fonds, deposit(files)["id"])[1] == files


def test_a_windows_zip_gives_the_right_names_and_structure(clerk, fonds, tmp_path):
    data = packages.zip_of({"Top\\Pl#nols\\se@al.txt": b"1", "Top\\acta.txt": b"2"})
    (path := tmp_path / "w.zip").write_bytes(data.replace(b"Pl#n", b"Pl\x85n").replace(b"se@a", b"se\xa4a"))

    [result], _ = run_deposit(clerk, fonds, path, "--wait", **SERIES)

    assert result["title"] == "Top"
    assert archived_package(fonds, result["id"])[1] == {"Plànols/señal.txt": b"1", "acta.txt": b"2"}


CLUTTER = dict.fromkeys([".DS_Store", "Thumbs.db", "__MACOSX/._a.txt", "~$draft.docx", "Icon\r"], b"x")


def test_clutter_is_left_out_and_listed(deposit, fonds):
    result = deposit({"a.txt": b"a", **CLUTTER})

    assert archived_package(fonds, result["id"])[1] == {"a.txt": b"a"}
    assert [name for name in CLUTTER if name.strip() not in result["problems"][0]] == []


@pytest.mark.parametrize(("files", "cause"), [({}, "is empty"), (CLUTTER, "only system files")])
def test_a_folder_with_nothing_to_keep_is_refused_at_once(deposit, files, cause):
    result = deposit(files)

    assert (result["state"], cause in result["problems"][0]) == ("refused", True)


def test_an_empty_file_is_a_warning_that_names_it(deposit):
    result = deposit({"nothing.txt": b""})

    assert (result["state"], result["problems"]) == ("archived", ["Warning: “nothing.txt” is empty."])


def test_a_failed_export_is_not_archived_as_a_case_file(deposit):
    result = deposit({"mets.xml": b"", "a.txt": b"a"})

    assert (result["state"], "export it again" in result["problems"][0]) == ("refused", True)


def test_a_path_past_the_limit_is_refused_with_the_limit_named(deposit):
    result = deposit({"/".join(["d" * 109] * 10) + "/a.txt": b"a"})

    assert (result["state"], "limit of 1024 bytes" in result["problems"][0]) == ("refused", True)


def test_types_come_from_content_and_a_mismatch_is_a_warning(deposit, fonds):
    result = deposit({"a.PNG": png(), "bare": png(), "wrong.jpg": png(), "z.zip": packages.zip_of({"a": b"a"})})

    files = archived_package(fonds, result["id"])[0].files()
    assert [file.mime for file in files] == ["image/png"] * 3 + ["application/zip"]
    assert ["wrong.jpg" in problem for problem in result["problems"] if "identical" not in problem] == [True]


def test_a_title_pasted_from_word_keeps_its_punctuation(deposit, fonds):
    result = deposit({"a.txt": b"a"}, titol="Obres – l’any “nou”\u00a0i\x0bmés")

    assert archived_package(fonds, result["id"])[0].title == "Obres – l’any “nou”\u00a0i més"


@pytest.mark.parametrize("change", [lambda content: content + b"!", lambda content: None])
def test_a_ready_package_with_a_wrong_or_missing_file_is_refused_by_name(clerk, fonds, tmp_path, change):
    with zipfile.ZipFile(io.BytesIO(packages.zip_bytes(packages.case_file({"a.txt": b"a", "b.txt": b"b"})))) as made:
        files = {name: made.read(name) for name in made.namelist()}
    files["b.txt"] = change(files["b.txt"])
    folder = write_tree(tmp_path / "ready", {name: content for name, content in files.items() if content})

    [result], refusal = run_deposit(clerk, fonds, folder, "--wait")

    assert (result["state"], "“b.txt”" in refusal, packages_in(fonds)) == ("refused", True, [])


def test_a_ready_package_with_its_files_in_base64_is_archived(clerk, fonds, tmp_path):
    (path := tmp_path / "mets.xml").write_bytes(write_mets(packages.case_file({"a.txt": b"a"}), embed=True))

    [result], _ = run_deposit(clerk, fonds, path, "--wait")

    assert archived_package(fonds, result["id"])[1] == {"a.txt": b"a"}
