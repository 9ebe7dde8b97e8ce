import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from portal.packages.vocabulary import PUBLIC, RESTRICTED
from portal.reference import forms
from tests.support.lists import TOPICS, add_producer, add_series, offered
from tests.support.needs import shared
from tests.support.people import signed_in
from tests.support.saem.holdings import eac
from tests.support.sheets import another_tab, xlsx


@pytest.fixture
def send(archivist, fonds):
    def post(page, *files, **values):
        uploads = [SimpleUploadedFile(name, data.encode() if isinstance(data, str) else data) for name, data in files]
        values = {"records" if "eac" in page else "file": uploads, "language": "fr", **values}
        return signed_in(archivist).post(f"/fonds/{fonds.pk}/lists/{page}/", values, follow=True).text

    return post


def sample(name):
    return name, shared(f"saem/samples/{name}").read_bytes()


def series(fonds):
    return list(fonds.term_lists.get().terms.order_by("code").values_list("code", "label", "access", "retired"))


@pytest.mark.parametrize("name", ["skos.rdf", "skos_no_ark.rdf"])
def test_the_sample_vocabularies_import(send, fonds, name):
    assert "Added: 2. Changed: 0" in send("import/skos", sample(name))
    assert "Added: 0. Changed: 0" in send("import/skos", sample(name))
    topics = fonds.term_lists.get()
    assert str(topics) == "Thésaurus-matières pour l'indexation des archives locales"
    assert offered(topics) == ["communications", "économie"]


def test_the_sample_authority_records_import(send, fonds):
    both = sample("FRAD033_EAC_00001_simplified.xml"), sample("FRAD033_EAC_00003.xml")
    send("import/eac", *both)
    send("import/eac", *both)
    assert list(fonds.term_lists.get().terms.order_by("label").values_list("label", "alternatives")) == [
        ("Gironde. Archives départementales", ["AD33", "Archives départementales de la Gironde"]),
        ("Gironde. Conseil général", ["CG33"]),
    ]


def test_the_broken_samples_are_refused_with_the_cause_and_nothing_is_imported(send, fonds):
    page = send("import/eac", sample("FRAD033_EAC_00003.xml"), sample("invalid_xml.xml"), sample("missing_tag.xml"))
    assert "invalid_xml.xml: The XML is not well formed" in page
    assert "missing_tag.xml: The authority record lacks its cpfDescription element" in page
    assert not fonds.term_lists.exists()


def test_records_that_share_an_id_and_no_name_are_both_kept(send, fonds):
    send("import/eac", ("a.xml", eac("Mairie", record_id="1")), ("b.xml", eac("Préfecture", record_id="1")))
    send("import/eac", ("a.xml", eac("Commune", "Mairie", record_id="1")))
    assert offered(fonds.term_lists.get()) == ["Commune", "Préfecture"]


def test_a_record_adds_its_names_to_the_producer_that_is_listed(send, archivist, fonds):
    add_producer(archivist, fonds, "Conseil general", "Le conseil")
    send("import/eac", ("a.xml", eac("Conseil général", "CG")), as_producers="on")
    term = fonds.term_lists.get().terms.get()
    assert (term.label, term.alternatives) == ("Conseil général", ["CG", "Le conseil"])


def test_a_file_past_the_limit_is_refused_with_the_limit(send):
    assert "limit of 2 MB" in send("import/eac", ("a.xml", b" " * (forms.MAX_RECORD_BYTES + 1)))


def test_a_newer_vocabulary_retires_what_it_dropped(send, fonds):
    send("import/skos", ("v1.ttl", TOPICS))
    assert "Retired: 1" in send("import/skos", ("v2.ttl", TOPICS.partition(":labour")[0]))
    assert fonds.term_lists.get().terms.get(retired=True).label == "main-d’œuvre"


def test_a_sheet_saved_on_windows_adds_and_changes_series(send, archivist, fonds):
    add_series(archivist, fonds, "007", "Obres")
    add_series(archivist, fonds, "009", "Beques")
    text = "Quadre\r\n\r\n Codi ;TÍTOL;Accés;Notes\r\n007;Llicències d’obres;acces public;x\r\n2024/0012;=1+1;;\r\n"

    page = send("series/import", ("quadre.csv", text.encode("cp1252")), retire_others="on")

    assert "These columns were not read: Notes." in page
    assert series(fonds) == [
        ("007", "Llicències d’obres", PUBLIC, False),
        ("009", "Beques", "", True),
        ("2024/0012", "=1+1", "", False),
    ]


def test_series_come_from_every_tab_with_access_in_any_language(send, fonds):
    first = [["Code", "Title", "Access", "Other names", "Other names"], ["1", "A", "Öffentlich zugänglich", "x", "y"]]
    lacking = xlsx(first, another_tab("B", ([["Code", "Access"], ["2", "Restricted access"]])))
    assert "The tab “B” has no column “Title”" in send("series/import", ("a.xlsx", lacking))

    whole = xlsx(first, another_tab("B", ([["Title", "Code", "Access"], ["B", 2, "Restricted access"]])))
    send("series/import", ("a.xlsx", whole))

    assert series(fonds) == [("1", "A", PUBLIC, False), ("2", "B", RESTRICTED, False)]
    assert fonds.term_lists.get().terms.get(code="1").alternatives == ["x", "y"]


def test_a_column_that_the_sheet_lacks_is_left_as_it_is(send, archivist, fonds):
    add_series(archivist, fonds, "007", "Obres", RESTRICTED)
    send("series/import", ("a.csv", "Code,Title\n007,Obres majors"))
    assert series(fonds) == [("007", "Obres majors", RESTRICTED, False)]


def test_every_bad_cell_is_named_and_nothing_is_imported(send, fonds):
    page = send("series/import", ("a.csv", "Code,Title,Access\n1,A,\n2,,\n3,C,open\n1,D,\n"))
    for cause in ("Row 3, column “Title”: The cell is empty", "Row 4, column “Access”", "Rows 2 and 5 both list 1"):
        assert cause in page
    assert "has no column “Code”" in send("series/import", ("a.csv", "Title\nA"))
    assert not fonds.term_lists.exists()


def test_a_downloaded_sheet_imports_with_no_change(send, archivist, fonds):
    add_series(archivist, fonds, "007", "=1+1", PUBLIC, alternatives=("a; b", "c"))
    add_series(archivist, fonds, "1.10", "Beques", retired=True)
    sheet = signed_in(archivist).get(f"/fonds/{fonds.pk}/lists/series/export/").getvalue()
    assert "Added: 0. Changed: 0. Retired: 0" in send("series/import", ("series.xlsx", sheet))
