import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from portal.accounts.models import Role
from portal.audit.models import Entry
from portal.packages.vocabulary import RESTRICTED
from portal.retrieval.models import Damage
from tests.support.dimag.site import unzipped
from tests.support.packages import document
from tests.support.people import make_user, signed_in

ROUTES = ["browse", "tree-changes", "tree-download", "tree-move", "tree-status", "tree-delete"]


def test_a_folder_lists_its_folders_first_and_titles_stay_text(dimag, url, archivist):
    dimag.server.add_package("<b>Abriss</b>", dimag.root)
    dimag.server.add("S", "Zeichnungen", dimag.root)

    page = signed_in(archivist).get(url("browse")).text

    assert page.index("Zeichnungen") < page.index("&lt;b&gt;Abriss")
    assert Entry.objects.filter(action="tree.browsed", actor="archivist", package=dimag.root).exists()


def test_a_long_folder_is_paged_in_a_constant_number_of_queries(dimag, url, archivist):
    client, counts = signed_in(archivist), []
    for added in (1, 150):
        for number in range(added):
            dimag.server.add_package(f"Plan {number:03}", dimag.root)
        client.get(url("browse"))  # The catalogue takes new records in batches.
        with CaptureQueriesContext(connection) as queries:
            page = client.get(url("browse")).text
        counts.append(len(queries))

    assert counts[0] == counts[1]
    assert ("Page 1 of 2" in page, "Plan 149" in page) == (True, False)


def test_a_researcher_is_shown_and_given_only_what_is_public(dimag, url, researcher):
    folder = dimag.server.add("S", "SECRET folder", dimag.root)
    dimag.deposit(document(b"For all", titol="Notice"), folder)
    hidden = dimag.deposit(document(b"SECRET", titol="SECRET", classificacio_seguretat_acces=RESTRICTED), folder)
    client = signed_in(researcher)

    pages = [client.get(url(route)).text for route in ("browse", "tree-changes")]
    download = client.get(url("tree-download"))
    zipped = repr(unzipped(download.getvalue()))

    assert all("Notice" in shown and "SECRET" not in shown for shown in (*pages, zipped))
    assert 'filename="Bauamt.zip"' in download["Content-Disposition"]
    assert {"tree.changes_listed", "tree.downloaded"} <= set(Entry.objects.values_list("action", flat=True))
    for typed in (folder, hidden, dimag.other_root, "\x00"):
        assert client.get(url("tree-download", object=typed)).status_code == 404


def test_a_member_limited_to_descriptions_downloads_nothing(fonds, url):
    client = signed_in(make_user("reader", fonds, Role.ARCHIVIST, metadata_only=True))

    assert client.get(url("tree-download")).status_code == 403


def test_a_damaged_file_fails_a_folders_download_and_is_reported(dimag, url, archivist):
    dimag.server.add_package("Plan", dimag.root, {"plan.txt": b"right"})
    dimag.server.contents[dimag.server.of_kind("F")[0]] = b"wrong"

    response = signed_in(archivist).get(url("tree-download"))

    assert "plan.txt does not match its MD5 sum" in response.text
    assert (Damage.objects.get().package, dimag.server.ramp_files()) == (dimag.root, [])


@pytest.mark.parametrize("since", ["yesterday", "0001-01-01", "9999-12-31"])
def test_a_bad_day_is_explained_and_the_archive_is_not_asked(dimag, url, researcher, since):
    response = signed_in(researcher).get(url("tree-changes", since=since))

    assert (response.status_code, list(response.context["form"].errors), dimag.server.calls) == (200, ["since"], [])


def test_neither_an_outsider_nor_a_fonds_without_a_tree_has_these_pages(url, outsider):
    client, own = signed_in(outsider), outsider.memberships.get().fonds_id

    for route in ROUTES:
        assert client.get(url(route)).status_code == 404
        assert client.get(reverse(f"retrieval:{route}", args=[own])).status_code == 404
