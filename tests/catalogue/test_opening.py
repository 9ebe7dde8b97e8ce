import json
from dataclasses import replace

import pytest
from django.core.management import CommandError
from django.urls import reverse

from portal.accounts.access import access_to
from portal.archives import fonds_templates
from portal.audit.models import Entry
from portal.catalogue import filing
from portal.catalogue.models import Record
from portal.catalogue.reader import may_open
from portal.exports import jobs as export_jobs
from portal.exports.models import Export
from portal.packages.messages import Message
from portal.packages.vocabulary import PUBLIC, RESTRICTED, Field, Meaning
from portal.reference.models import Ark
from tests.support.cataloguing import catalogued, restricted, update
from tests.support.consulting import link, package_url, put, put_one, run_as, search_url, text_of, titles, tree_of
from tests.support.packages import case_file, document
from tests.support.people import make_user, signed_in

pytestmark = pytest.mark.one_database


def answer(client, fonds, package_id):
    response = client.get(package_url(fonds, package_id))
    return response.status_code, text_of(response)


def refusals():
    entries = Entry.objects.filter(action="package.refused").order_by("pk")
    return [(entry.actor, entry.package, entry.details["cause"]) for entry in entries]


def badge(page):
    return tree_of(page).xpath("normalize-space(//*[contains(@class, 'applied-access')])")


@pytest.mark.parametrize("is_known", [True, False])
@pytest.mark.parametrize(("trouble", "status"), [("none", 404), ("its own", 404), ("an outage", 503)])
def test_a_hidden_record_gets_the_answer_of_a_missing_one(fonds, iarxiu, researcher, trouble, status, is_known):
    package_id, client = put_one(fonds, restricted()), signed_in(researcher)
    if is_known:
        update(fonds)
    if trouble == "its own":
        iarxiu.fail_on(package_id)
    elif trouble == "an outage":
        iarxiu.answer_html("GetPackage", times=None)

    hidden, missing = answer(client, fonds, package_id), answer(client, fonds, "province:none:1")

    assert (hidden[0], hidden) == (status, missing)


def test_whoever_may_see_a_record_is_told_why_it_cannot_be_read(fonds, iarxiu, researcher, archivist):
    known = put_one(fonds, document())
    update(fonds)
    unknown = put_one(fonds, restricted())
    for user, package_id in ((researcher, known), (archivist, unknown)):
        iarxiu.fail_on(package_id)
        assert "The package cannot be read" in answer(signed_in(user), fonds, package_id)[1]
    assert refusals() == []


@pytest.mark.both_databases
def test_another_spelling_of_an_id_does_not_give_a_record_a_second_row(fonds, iarxiu, researcher):
    package_id, client = put_one(fonds, document()), signed_in(researcher)
    assert [answer(client, fonds, spelling)[0] for spelling in (f"{package_id} ", package_id)] == [404, 200]
    assert ([call.status for call in iarxiu.calls("GetPackage")], Record.objects.count()) == ([200, 200], 1)


@pytest.mark.both_databases
def test_each_refusal_is_logged_by_page_and_by_command(fonds, researcher, tmp_path):
    hidden, client, long = put_one(fonds, restricted()), signed_in(researcher), "é" * 400

    for route in ("package", "download"):
        client.get(package_url(fonds, hidden, route))
    for arguments in (("show", hidden), ("get", hidden, "-o", tmp_path / "got"), ("show", "none"), ("show", long)):
        with pytest.raises(CommandError, match=r"^The archive has no such record, or you may not see it\.$"):
            run_as(researcher, fonds, *arguments)

    missing = [("researcher", "none", "not found"), ("researcher", long[:300], "not found")]
    assert refusals() == [("researcher", hidden, "restricted")] * 4 + missing
    assert not Entry.objects.filter(action__in=["package.viewed", "package.downloaded"]).exists()


def test_what_a_role_refuses_is_logged_too(fonds, outsider, tmp_path):
    reader = make_user("reader", fonds, metadata_only=True)
    for user in (reader, outsider):
        for route in ("download", "viewer"):
            signed_in(user).get(package_url(fonds, "any", route))
        with pytest.raises(CommandError):
            run_as(user, fonds, "get", "any", "-o", tmp_path / "got")
    assert signed_in(reader).get(package_url(fonds, "any", "download"), {"representations": "some"}).status_code == 404
    assert signed_in(reader).get(f"/fonds/{10**30}/packages/any").status_code == 404

    assert refusals() == [("reader", "any", "descriptions only")] * 3 + [("outsider", "any", "no role")] * 3


def test_the_log_does_not_tell_an_administrator_which_refused_records_exist(fonds, organisation_admin, site_admin):
    client, log = signed_in(organisation_admin), reverse("administration:audit")
    client.get(package_url(fonds, put_one(fonds, restricted())))
    assert "Cause: Restricted access" in text_of(signed_in(site_admin).get(log))
    assert "Cause:" not in text_of(client.get(log))


def test_files_are_not_offered_through_a_membership_that_is_limited_to_descriptions(fonds):
    package_id, user = put_one(fonds, restricted()), make_user("reader", fonds, "archivist", metadata_only=True)
    fonds.memberships.create(group=user.groups.create(name="Everybody"), role="researcher")
    client = signed_in(user)

    page = client.get(package_url(fonds, package_id))

    assert ("limited to descriptions" in text_of(page), "file=" in page.text) == (True, False)
    assert client.get(package_url(fonds, package_id, "download")).status_code == 404
    assert refusals() == [("reader", package_id, "restricted")]


def test_opening_a_record_notices_a_change_that_was_never_reported(fonds, iarxiu, researcher, archivist):
    package_id, client = put_one(fonds, document()), signed_in(researcher)
    assert answer(client, fonds, package_id)[0] == 200
    iarxiu.change(package_id, PUBLIC, RESTRICTED, reported=False)

    signed_in(archivist).get(package_url(fonds, package_id))

    assert client.get(package_url(fonds, package_id, "download"), {"file": "BIN_1.0"}).status_code == 404
    assert titles(client.get(search_url(fonds), {"q": ""})) == []


@pytest.mark.parametrize("kind", ["ZIP", "export"])
def test_a_prepared_download_ends_when_a_record_in_it_is_restricted(fonds, iarxiu, researcher, run_jobs, kind):
    kept, closed = put(fonds, document(titol="Kept"), document(titol="Closed"))
    client = signed_in(researcher)
    for package_id, title in ((kept, "Kept"), (closed, "Closed")):
        if kind == "ZIP":
            client.post(reverse("retrieval:bulk"), {"package": f"{fonds.pk}/{package_id}"})
        else:
            iarxiu.answer_html("Find")  # A list with a failure is exported in the background.
            client.post(search_url(fonds, "export"), {"address": f"q={title}", "format": "csv"})
        run_jobs()
    address = link(client.get(reverse("exports:list")), "Download")
    assert client.get(address).status_code == 200

    iarxiu.change(closed, PUBLIC, RESTRICTED)
    update(fonds)

    assert client.get(address).status_code == 404
    export_jobs.drop_withheld()
    assert Export.objects.get().described == {str(fonds.pk): [kept]}
    assert client.get(link(client.get(reverse("exports:list")), "Download")).status_code == 200


@pytest.mark.both_databases
def test_a_prepared_download_waits_while_a_record_in_it_is_read_again(fonds, researcher, run_jobs):
    package_id, client = put_one(fonds, document()), signed_in(researcher)
    client.post(reverse("retrieval:bulk"), {"package": f"{fonds.pk}/{package_id}"})
    run_jobs()
    address = link(client.get(reverse("exports:list")), "Download")

    filing.note_summaries(fonds, [{"packageID": package_id, "lastModifDate": "2030-01-01T00:00:00Z"}])
    export_jobs.drop_withheld()

    assert client.get(address).status_code == 404
    update(fonds)
    assert client.get(address).status_code == 200


def test_the_page_and_the_command_give_access_as_it_applies(fonds, archivist):
    closed = {"Nòmina.pdf": {"classificacio_seguretat_acces": RESTRICTED}}
    expected = {
        "Restricted, because of Nòmina.pdf": case_file({"Acta.txt": b"a", "Nòmina.pdf": b"b"}, documents=closed),
        "Restricted access": restricted(),
        "Public access": document(),
        "No access stated, so the archive's own policy decides": document(classificacio_seguretat_acces=None),
    }
    for words, package_id in zip(expected, put(fonds, *expected.values()), strict=True):
        page, is_public = signed_in(archivist).get(package_url(fonds, package_id)), words == "Public access"
        shown = json.loads(run_as(archivist, fonds, "show", package_id, "--json"))
        assert (badge(page), "Public access" in text_of(page)) == (words, is_public)
        assert (shown["access"], shown["version"]) == ("public" if is_public else "restricted", 1)
        assert words in run_as(archivist, fonds, "show", package_id)


def test_in_the_vault_a_record_with_no_access_stated_is_restricted(make_fonds):
    fonds = make_fonds()
    package_id = put_one(fonds, document(classificacio_seguretat_acces=None))
    page = signed_in(make_user("keeper", fonds, "archivist")).get(package_url(fonds, package_id))
    assert badge(page) == "Restricted, because no access is stated"
    assert not may_open(access_to(make_user("reader", fonds), fonds.pk), package_id)


def test_a_record_that_dimag_holds_as_restricted_is_not_called_public(dimag, dimag_fonds):
    package_id, archivist = dimag.deposit(document()), make_user("keeper", dimag_fonds, "archivist")
    dimag.server.objects[dimag.server.children(package_id)[0]]["alternate-id"] = "tramesa:damaged"
    dimag.server.objects[package_id]["versions-nummer"] = "3"
    shown = json.loads(run_as(archivist, dimag_fonds, "show", package_id, "--json"))
    assert (shown["access"], shown["version"]) == ("restricted", 3)


@pytest.mark.both_databases
def test_the_fonds_own_vocabulary_says_which_field_means_access(fonds, researcher):
    package, client = document(titol="Sanció", classificacio_seguretat_acces=None), signed_in(researcher)
    (described,) = package.root.records
    usual, own = described.vocabulary, Field("reserva", Message.verbatim("Reserva"), meaning=Meaning.ACCESS)
    described.vocabulary, described.values["reserva"] = replace(usual, fields=(*usual.fields, own)), ["Confidencial"]
    package_id = put_one(fonds, package)
    assert answer(client, fonds, package_id)[0] == 200

    fonds_templates.add_vocabulary(None, fonds, usual)
    assert catalogued(fonds) == {"Sanció": "none"}
    fonds_templates.add_vocabulary(None, fonds, described.vocabulary)

    assert titles(client.get(search_url(fonds), {"q": ""})) == []
    assert (catalogued(fonds), answer(client, fonds, package_id)[0]) == ({"Sanció": "restricted"}, 404)


def test_a_kept_description_ends_when_the_archive_withdraws_the_record(fonds, iarxiu, researcher):
    package_id, client = put_one(fonds, document()), signed_in(researcher)
    assert answer(client, fonds, package_id)[0] == 200
    iarxiu.delete(package_id)
    assert answer(client, fonds, package_id)[0] == 404
    assert client.get(package_url(fonds, package_id), {"page": 1}).status_code == 404


def test_a_prepared_download_outlasts_a_failure_to_read_its_record_again(fonds, iarxiu, researcher, run_jobs):
    package_id, client = put_one(fonds, document()), signed_in(researcher)
    client.post(reverse("retrieval:bulk"), {"package": f"{fonds.pk}/{package_id}"})
    run_jobs()
    address = link(client.get(reverse("exports:list")), "Download")
    iarxiu.fail_on(package_id)
    filing.note_summaries(fonds, [{"packageID": package_id, "lastModifDate": "2030-01-01T00:00:00Z"}])
    update(fonds)

    export_jobs.drop_withheld()

    iarxiu.mend()
    update(fonds)
    assert client.get(address).status_code == 200


def test_any_link_that_was_forwarded_to_an_outsider_is_logged(fonds, outsider):
    Ark.objects.create(holder="any", fonds=fonds, value="ark:/12345/any", package_id="any")
    client = signed_in(outsider)
    addresses = [
        reverse("reference:ark", args=["12345/any"]),
        reverse("retrieval:locate", args=[fonds.organisation.alias, fonds.alias, "any"]),
        reverse("retrieval:browse", args=[fonds.pk], query={"object": "any"}),
        reverse("retrieval:tree-download", args=[fonds.pk], query={"object": "any"}),
    ]
    answers = [*map(client.get, addresses), client.post(reverse("retrieval:bulk"), {"package": f"{fonds.pk}/any"})]

    assert [response.status_code for response in answers] == [404] * 5
    assert refusals() == [("outsider", "any", "no role")] * 5
