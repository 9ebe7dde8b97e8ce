import pytest
from django.urls import reverse

from portal.audit.models import Entry
from portal.catalogue.models import Record
from tests.support.cataloguing import restricted, update
from tests.support.consulting import link, package_url, put, put_one, text_of, tree_of
from tests.support.packages import document
from tests.support.people import make_user, signed_in

EVERYBODY = {"name": "Open minutes", "audience": "everybody"}


@pytest.fixture
def client(archivist, policies):
    return signed_in(archivist)


def index(fonds):
    return reverse("retrieval:policies", args=[fonds.pk])


def setting(fonds, **target):
    return reverse("retrieval:policy-set", args=[fonds.pk], query=target or {"series": "Actes"})


def fields(page):
    return dict(tree_of(page).xpath("//main//form")[0].form_values())


def agree(client, page, **more):
    return client.post(page.wsgi_request.get_full_path(), fields(page) | more, follow=True)


def test_a_series_with_public_records_is_named_until_it_has_a_policy(client, fonds, policies):
    opened, *_ = put(fonds, document(), document(), restricted(titol_serie_documental="Nòmines"))
    number = policies.hold(fonds, "One of them", record=opened)
    update(fonds)
    listed = client.get(link(client.get(reverse("search:search", args=[fonds.pk])), "Access policies"))
    assert "no policy Actes Public access: 1" in text_of(listed)
    assert "Nòmines" not in text_of(listed)

    del policies.held[number]
    check = client.post(link(listed, "Set an access policy"), EVERYBODY)
    assert policies.held == {}
    done = text_of(agree(client, check))
    assert "The policy is set." in done
    assert "The series “Actes” Every user of the archive" in done
    assert "and no policy" not in done
    assert (policies.said("seriesTitle"), policies.said("restricted")) == (["Actes"], ["0"])


def test_restricted_records_are_named_and_need_a_confirmation_of_their_own(client, fonds, policies, researcher):
    unstated = document(titol="Agenda", classificacio_seguretat_acces=None)
    elsewhere = restricted(titol="Elsewhere", titol_serie_documental="Actes secretes")
    closed, *_ = put(fonds, restricted(titol="Sanction"), document(), unstated, elsewhere)
    check = client.post(setting(fonds), EVERYBODY)
    assert "Public access: 1 Restricted access: 1 Sanction No access stated: 1 Agenda" in text_of(check)
    assert "its other sites and programs will show the restricted records" in text_of(check)
    assert "archived here later" in text_of(check)

    assert "Confirm that you mean it to" in text_of(agree(client, check))
    assert policies.held == {}
    agree(client, check, opens_restricted="on")
    assert len(policies.held) == 1
    assert signed_in(researcher).get(package_url(fonds, closed)).status_code == 404
    entry = Entry.objects.get(action="policy.set")
    assert (entry.actor, entry.fonds_id) == ("archivist", fonds.pk)
    assert entry.details == {"series": "Actes", "name": "Open minutes", "everybody": True, "restricted_records": 1}


def test_a_record_that_cannot_be_read_counts_as_restricted(client, fonds, administered):
    administered.fail_on(put_one(fonds, document(titol="Unreadable")))
    check = client.post(setting(fonds), EVERYBODY)
    assert "perhaps restricted: 1 Unreadable" in text_of(check)
    assert tree_of(check).xpath("//input[@name = 'opens_restricted']")


def test_a_restricted_record_that_came_after_the_preview_is_shown_first(client, fonds, policies):
    put_one(fonds, restricted())
    check = client.post(setting(fonds), EVERYBODY)
    put_one(fonds, restricted(titol="Latecomer"))
    again = text_of(agree(client, check, opens_restricted="on"))
    assert "changed meanwhile" in again
    assert "Latecomer" in again
    assert policies.held == {}


def test_a_reload_doubles_nothing_and_does_not_undo_a_removal(client, fonds, policies):
    check = client.post(setting(fonds), EVERYBODY)
    assert "holds no record of this series yet" in text_of(check)
    agree(client, check)
    reloaded = agree(client, check)
    assert "has this policy already" in text_of(reloaded)
    assert len(policies.held) == 1

    removal = client.get(link(reloaded, "Remove"))
    assert "Open minutes" in text_of(removal)
    assert "The policy is removed." in text_of(agree(client, removal))
    assert "removed already" in text_of(agree(client, removal))
    assert "changed meanwhile" in text_of(agree(client, check))
    assert policies.held == {}
    logged = Entry.objects.filter(action__startswith="policy").order_by("pk").values_list("action", flat=True)
    assert list(logged) == ["policy.ordered", "policy.set", "policy.removal_ordered", "policy.removed"]


def test_a_records_page_leads_to_the_policies_that_open_it(client, fonds, policies):
    package_id = put_one(fonds, document(titol="<b>Acta</b>"))
    policies.hold(fonds, "Of its series", series="Actes", groups={"council": "all"})
    policies.hold(fonds, "Of another", series="Nòmines")
    record_page = client.get(package_url(fonds, package_id))
    listed = client.get(tree_of(record_page).xpath("//main//a[. = 'Access policies']/@href")[0])
    assert "Of its series" in text_of(listed)
    assert "Of another" not in text_of(listed)

    groups = {"name": "A & <B>", "audience": "groups", "with_files": "legal\r\nR&D", "descriptions_only": "press"}
    done = agree(client, client.post(link(listed, "For this record"), groups))
    assert "“<b>Acta</b>” Group R&D: descriptions and files Group legal: descriptions and files" in text_of(done)
    assert policies.said("packageId") == [package_id]
    assert policies.said("groups/scope")[1:] == ["all", "all", "metadata"]
    assert Entry.objects.get(action="policy.set").package == package_id


def test_changing_starts_from_what_the_archive_holds_and_shows_both(client, fonds, policies):
    policies.hold(fonds, "Theirs", series="Actes", groups={"council": "all", "press": "MD"})
    form = client.get(link(client.get(index(fonds)), "Change"))
    assert (fields(form)["with_files"].strip(), fields(form)["descriptions_only"].strip()) == ("council", "press")
    check = agree(client, form, with_files="")
    assert "Until now Group council: descriptions and files Group press: “MD”" in text_of(check)
    assert "scopes that the portal does not know: MD" in text_of(check)
    assert fields(agree(client, check, back=""))["with_files"].strip() == ""
    assert policies.said("groups/groups") == ["council", "press"]
    agree(client, check)
    assert policies.said("groups/groups") == ["press"]


def test_a_policy_that_a_colleague_changed_meanwhile_is_not_overwritten_unseen(client, fonds, policies):
    check = client.post(setting(fonds), EVERYBODY)
    policies.hold(fonds, "Theirs", series="Actes", groups={"council": "all"})
    assert "Until now Group council" in text_of(agree(client, check))
    assert policies.said("name") == ["Theirs"]


def test_bad_input_is_named_and_what_was_typed_stays(client, fonds, policies):
    for typed, cause in (
        ({"audience": ""}, "This field is required"),
        ({"audience": "groups"}, "either to everybody, or to the groups"),
        ({"with_files": "legal"}, "either to everybody, or to the groups"),
        ({"audience": "groups", "with_files": "legal", "descriptions_only": "Legal"}, "only once"),
    ):
        page = client.post(setting(fonds), EVERYBODY | typed)
        assert cause in text_of(page)
        assert fields(page)["name"] == "Open minutes"
    assert "Name either a series or a record" in text_of(client.get(setting(fonds, series=" "), follow=True))
    assert "no such record" in text_of(client.post(setting(fonds, record="missing"), EVERYBODY))
    assert client.post(setting(fonds, record="a\x00"), EVERYBODY | {"token": ""}).status_code == 404
    assert "changed meanwhile" in text_of(client.post(setting(fonds), EVERYBODY | {"token": "guess:²"}))
    assert policies.held == {}


def test_an_archivist_without_files_opens_none(fonds, policies):
    client = signed_in(make_user("describer", fonds, "archivist", metadata_only=True))
    assert "cannot open files to others" in text_of(client.post(setting(fonds), EVERYBODY))
    agree(client, client.post(setting(fonds), {"name": "Press", "audience": "groups", "descriptions_only": "press"}))
    assert policies.said("groups/scope") == ["metadata"]


def test_without_the_right_the_page_says_what_public_needs(client, fonds, administered):
    administered.permitted = False
    page = client.get(index(fonds))
    assert page.status_code == 200
    assert "“public” takes effect only once it has an access policy" in text_of(page)
    assert "on the archive's own site" in text_of(page)
    assert "Set an access policy" not in text_of(page)


def test_an_outage_is_not_taken_for_having_no_policies(client, fonds, administered):
    administered.answer_html("GetAccessPolicyList")
    page = client.get(index(fonds))
    assert tree_of(page).xpath("//main/div[@class = 'alert alert-danger'][not(@hidden)]")
    assert "There is none" not in text_of(page)


def test_the_vault_has_no_such_page(make_fonds):
    fonds = make_fonds()
    client = signed_in(make_user("keeper", fonds, "archivist"))
    assert client.get(index(fonds)).status_code == 404
    assert "Access policies" not in text_of(client.get(reverse("search:search", args=[fonds.pk])))


def test_a_record_that_was_restricted_after_the_preview_is_shown_first(client, fonds, policies):
    _, unstated = put(fonds, restricted(), document(titol="Agenda", classificacio_seguretat_acces=None))
    check = client.post(setting(fonds), EVERYBODY)
    Record.objects.filter(package_id=unstated).update(classification="restricted")
    assert "changed meanwhile" in text_of(agree(client, check, opens_restricted="on"))
    assert policies.held == {}


def test_renaming_does_not_drop_the_groups_of_a_policy_that_is_marked_for_everybody(client, fonds, policies):
    number = policies.hold(fonds, "Theirs", series="Actes", groups={"legal": "all"})
    policies.held[number].find("{*}restricted").text = "0"
    listed = client.get(index(fonds))
    assert "Perhaps every user" in text_of(listed)
    assert "Group legal" in text_of(listed)
    assert "This field is required" in text_of(agree(client, client.get(link(listed, "Change")), name="Renamed"))
