import io
import json

import pytest
from django.core.management import CommandError, call_command

from portal.packages.standard import SUMMARY
from portal.search import finder
from tests.support.consulting import put
from tests.support.packages import document

XML = f"""<search><target vocabularyURN="{SUMMARY.urn}" name="seriesTitle">
<equals><value><string>Padró</string></value></equals></target></search>"""


def search(fonds, *arguments, user="researcher"):
    out = io.StringIO()
    call_command("search", *arguments, "--as", user, "--fonds", fonds.reference, stdout=out, stderr=io.StringIO())
    return out.getvalue()


@pytest.mark.usefixtures("researcher")
def test_it_lists_every_match_keyed_by_element_name(fonds, monkeypatch):
    monkeypatch.setattr(finder, "MAX_RESULTS", 1)
    first, second = put(fonds, document(titol="Acta", codi_referencia="007"), document(titol="Padró"))
    (record,) = json.loads(search(fonds, "acta", "--json"))
    assert (record["packageID"], record["title"], record["referenceCode"]) == (first, "Acta", "007")
    assert {found["packageID"] for found in json.loads(search(fonds, "--json"))} == {first, second}
    assert search(fonds, "acta") == f"{first}\t007\tActa\n"
    assert json.loads(search(fonds, "nothing", "--json")) == []


@pytest.mark.usefixtures("researcher")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_it_takes_search_xml_however_it_was_saved(fonds, tmp_path, encoding):
    put(fonds, *(document(titol=title, titol_serie_documental="Padró") for title in ("Full 1", "Índex")), document())
    path = tmp_path / "search.xml"
    path.write_text(XML, encoding)
    assert len(json.loads(search(fonds, "--xml", path, "--json"))) == 2
    assert [found["title"] for found in json.loads(search(fonds, "index", "--xml", path, "--json"))] == ["Índex"]


@pytest.mark.usefixtures("researcher", "outsider")
def test_a_refusal_names_its_cause(fonds, tmp_path):
    with pytest.raises(CommandError, match="outsider has no access"):
        search(fonds, user="outsider")
    with pytest.raises(CommandError, match="No such file"):
        search(fonds, "--xml", tmp_path / "missing.xml")


def test_a_refusal_is_json_too(fonds):
    with pytest.raises(CommandError):
        call_command("search", "--as", "nobody", "--fonds", fonds.reference, "--json", stdout=(out := io.StringIO()))
    assert json.loads(out.getvalue()) == {"error": "There is no user nobody."}
