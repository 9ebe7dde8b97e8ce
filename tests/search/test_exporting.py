import csv
import io

from python_calamine import CalamineWorkbook

from portal.audit.models import Entry
from portal.search import finder
from tests.support.consulting import body, link, put, search_url, text_of, through_proxy
from tests.support.packages import case_file, document
from tests.support.people import signed_in


def export(client, fonds, extension, address="q=&sort=title"):
    return client.post(search_url(fonds, "export"), {"address": address, "format": extension}, follow=True)


def csv_rows(response):
    return list(csv.DictReader(io.StringIO(body(response).decode("utf-8-sig"))))


def test_a_workbook_keeps_text_as_text_and_days_as_local_days(fonds, researcher):
    values = {"numero_expedient": "007", "codi_referencia": "2024/0012", "data_obertura": "2008-05-16T22:00:00Z"}
    (package_id,) = put(fonds, case_file(titol="=1+1", **values))
    response = export(signed_in(researcher), fonds, "xlsx")
    heads, cells = CalamineWorkbook.from_filelike(io.BytesIO(body(response))).get_sheet_by_index(0).to_python()
    row = dict(zip(heads, cells, strict=True))
    wanted = ("Title", "File number", "Reference code", "Opening date", "Package id")
    assert [row[head] for head in wanted] == ["=1+1", "007", "2024/0012", "2008-05-17", package_id]
    assert Entry.objects.filter(action="search.exported", actor="researcher", fonds_id=fonds.pk).exists()


def test_an_export_follows_the_narrowing_and_the_order(fonds, researcher):
    put(fonds, document(titol="A"), document(titol="B"), document(titol="C", titol_serie_documental="Decrets"))
    rows = csv_rows(export(signed_in(researcher), fonds, "csv", "q=&sort=-title&in_series=Actes&page=2"))
    assert [row["Title"] for row in rows] == ["B", "A"]


def test_a_list_that_was_cut_short_is_exported_whole_in_the_background(fonds, researcher, run_jobs, monkeypatch):
    monkeypatch.setattr(finder, "MAX_RESULTS", 2)
    put(fonds, *(document(titol=title) for title in "ABCD"))
    client = signed_in(researcher)
    waiting = export(client, fonds, "csv")
    assert "Waiting" in text_of(waiting)
    run_jobs()
    download = link(client.get(waiting.request["PATH_INFO"]), "Download")
    assert [row["Title"] for row in csv_rows(client.get(download))] == list("ABCD")


def test_an_export_fails_rather_than_leave_out_an_archive(fonds, researcher, run_jobs):
    client = signed_in(researcher)
    with through_proxy(fonds) as proxy:
        proxy.answer_html("Find", times=None)
        waiting = export(client, fonds, "csv")
        run_jobs()
    assert f"{fonds} could not be searched" in text_of(client.get(waiting.request["PATH_INFO"]))
