import unicodedata

import pytest

from portal.packages.errors import InputError
from portal.packages.names import UniqueNames, case_twins, clean_path, is_clutter, pair_signatures, unique_name


def test_a_path_comes_back_composed_and_with_forward_slashes():
    assert (
        clean_path(unicodedata.normalize("NFD", ".\\Època\\Sol·licitud d’època.txt")) == "Època/Sol·licitud d’època.txt"
    )


@pytest.mark.parametrize("name", ["16 + 14.pdf", "50% #2 [final].pdf", "a&b <c>.txt", "a  b.txt", "档" * 80 + ".pdf"])
def test_an_awkward_name_is_kept(name):
    assert clean_path(name) == name


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("/".join(["f" * 99] * 11), "1024 bytes"),
        ("档" * 90, "255 bytes"),
        ("f/" * 33 + "a", "32 folders"),
        ("../a", "outside"),
        ("a\\..\\..\\b", "outside"),
        ("/a", "outside"),
        ("C:\\a", "outside"),
        ("./", "no name"),
    ],
    ids=lambda value: value[:12],
)
def test_a_path_past_a_limit_is_refused_with_the_limit(path, cause):
    with pytest.raises(InputError, match=cause):
        clean_path(path)


@pytest.mark.parametrize(
    "path", [".DS_Store", "a/Thumbs.db", "__MACOSX/a/b.pdf", "a\\~$draft.docx", "Icon\r", "._a.pdf", ".~lock.a.odt#"]
)
def test_clutter_is_recognised_before_and_after_cleaning(path):
    assert is_clutter(path)
    assert is_clutter(clean_path(path))


@pytest.mark.parametrize("path", ["Icon", "Icon.png", "thumbs.db.pdf", "~notes.txt", "macosx/a.txt", ".hidden"])
def test_a_document_is_not_taken_for_clutter(path):
    assert not is_clutter(path)


def test_a_taken_name_is_numbered_before_its_extension():
    assert unique_name("a/1.tiff", {"a/1.tiff", "a/1 (2).tiff"}) == "a/1 (3).tiff"
    assert unique_name("b.txt", {"a.txt"}) == "b.txt"


def test_numbered_names_differ_in_more_than_case_and_stay_within_the_limit():
    names = UniqueNames(["a (2).pdf"])
    assert [names.claim(name) for name in ("A.pdf", "a.pdf", "a.pdf")] == ["A.pdf", "a (3).pdf", "a (4).pdf"]
    longest = "é" * 125 + ".pdf"
    assert clean_path(unique_name(longest, {longest})).endswith("é (2).pdf")


def test_names_that_differ_only_in_case_are_found():
    assert case_twins(["Acta.pdf", "b/acta.pdf", "acta.pdf"]) == [["Acta.pdf", "acta.pdf"]]


@pytest.mark.parametrize(
    ("signature", "signed"),
    [
        ("a/acta.pdf.p7s", "a/acta.pdf"),
        ("a/ACTA.P7S", "a/acta.pdf"),
        ("test.txt_cades.p7s", "test.txt"),
        ("doc1.xml_signed.xml", "doc1.xml"),
        ("acta_firma.xsig", "acta.pdf"),
        ("a/signatura/acta.xml", "a/acta.pdf"),
        ("a/Signatura/0001.p7s", "a/acta.pdf"),
    ],
)
def test_a_signature_is_paired_by_name_or_by_its_subfolder(signature, signed):
    assert pair_signatures([signature, signed, "other.txt", "b/acta.pdf"]) == {signature: signed}


def test_the_exact_spelling_wins_between_twins():
    assert pair_signatures(["Acta.pdf", "acta.pdf", "acta.pdf.p7s"]) == {"acta.pdf.p7s": "acta.pdf"}


@pytest.mark.parametrize(
    "paths",
    [
        ["a.p7s", "a.pdf", "a.doc"],
        ["a_2.p7s", "a.pdf"],
        ["a_signed.pdf", "a.pdf"],
        ["a.xml", "a.pdf"],
        ["signatura/1.p7s", "a.pdf", "b.pdf"],
    ],
)
def test_nothing_is_paired_where_there_is_doubt(paths):
    assert pair_signatures(paths) == {}
