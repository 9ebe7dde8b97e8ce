"""A remote archive has its own say, and the archivist is told what that is."""

from io import BytesIO
from zipfile import ZipFile

import pytest
from django.urls import reverse

from portal.accounts.models import Role
from portal.catalogue.prospects import Prospect
from portal.catalogue.reader import Reader
from portal.catalogue.tree import Tree
from portal.connectors.errors import NotFound
from portal.custody.requests import deciding
from tests.support.cataloguing import update
from tests.support.consulting import package_url, put_one, text_of, through_proxy
from tests.support.dimag.fixtures import dimag, dimag_fonds, sshd  # noqa: F401
from tests.support.iarxiu_administration.fixtures import administered, administered_fonds  # noqa: F401
from tests.support.iarxiu_administration.policies import Policies
from tests.support.open_iarxiu import iarxiu, iarxiu_fonds  # noqa: F401
from tests.support.packages import document
from tests.support.people import make_user, signed_in


def staffed(office_of, fonds):
    return office_of(
        fonds, make_user("keeper", fonds, Role.ARCHIVIST), make_user("reader", fonds, archive_groups=["press"])
    )


def foreseen(office, asked, *package_ids):
    preview = deciding.preview(office.access(office.archivist), asked, office.terms(*package_ids))
    return [prospect for _, prospect in preview.records]


def afterwards(office, asked):
    address = reverse("custody:request-handle", args=[office.fonds.pk, asked.pk])
    return text_of(signed_in(office.archivist).get(address))


def test_dimag_gives_a_restricted_record_to_its_reader_alone_and_while_the_grant_lasts(office_of, dimag_fonds):  # noqa: F811
    office, fonds = staffed(office_of, dimag_fonds), dimag_fonds
    (payroll, pension, _), asked = office.archive("Payroll", "Pension", "Penalty"), office.ask()
    client, another = signed_in(office.reader), make_user("another", fonds, archive_groups=["press"])

    def found(user):
        return sorted(hit["title"] for hit in Reader(office.access(user)).find(None).summaries)

    def status(package_id, route="package"):
        response = client.get(package_url(fonds, package_id, route))
        response.getvalue()
        return response.status_code

    assert foreseen(office, asked, payroll) == [Prospect.OPENS]
    assert found(office.reader) == []
    office.grant(payroll, asked=asked)
    office.grant(pension, with_files=False)
    assert (found(office.reader), found(another)) == (["Payroll", "Pension"], [])
    assert "Payroll" in text_of(client.get(asked.get_absolute_url()))
    assert [status(one, route) for one in (payroll, pension) for route in ("package", "download")] == [200] * 3 + [404]
    tree = Tree(office.access(office.reader))
    listing = tree.browse("").listing
    assert {entry.id for entry in listing.children} == {payroll, pension}
    with ZipFile(BytesIO(b"".join(tree.open_zip(listing.path[0].id, "all").chunks))) as whole:
        control = whole.read("verz_obj.xml").decode()
    assert [title in control for title in ("Payroll", "Pension", "Penalty")] == [True, False, False]
    with pytest.raises(NotFound):
        tree.delete(payroll, fonds.archive.statuses[-1])

    deciding.end(office.access(office.archivist), asked, "Finished")
    assert (found(office.reader), status(payroll)) == (["Pension"], 404)


def test_an_iarxiu_that_shows_it_is_asked_as_the_reader_is_and_no_wider(office_of, iarxiu, iarxiu_fonds):  # noqa: F811
    office = staffed(office_of, iarxiu_fonds)
    (payroll,), asked, reader = office.archive("Payroll"), office.ask(), signed_in(office.reader)
    assert reader.get(package_url(iarxiu_fonds, payroll)).status_code == 404
    assert foreseen(office, asked, payroll) == [Prospect.FILES_UNKNOWN]
    with through_proxy(iarxiu_fonds) as proxy:
        proxy.answer_html("Find", times=None)
        assert foreseen(office, asked, payroll) == [Prospect.UNKNOWN]
    office.grant(payroll, asked=asked)
    assert reader.get(package_url(iarxiu_fonds, payroll)).status_code == 200
    assert {groups for _, user, groups in iarxiu.callers if user == "reader"} == {("press",)}


def test_an_iarxius_policies_say_whether_files_open_and_none_is_changed(
    office_of,
    administered,  # noqa: F811
    administered_fonds,  # noqa: F811
):
    fonds, policies = administered_fonds, administered.add(Policies())
    office = staffed(office_of, fonds)
    ids = [put_one(fonds, document(titol=title, titol_serie_documental=title)) for title in ("Whole", "Described")]
    policies.hold(fonds, "One", record=ids[0], groups={"press": "all"})
    policies.hold(fonds, "Two", series="Described", groups={"press": "metadata", "council": "all"})
    update(fonds)
    (payroll,), asked, before = office.archive("Payroll"), office.ask(), dict(policies.held)
    administered.unlist(payroll)  # As no policy opens it.
    assert foreseen(office, asked, *ids, payroll) == [Prospect.OPENS, Prospect.FILES_WITHHELD, Prospect.HIDDEN]
    office.grant(payroll, asked=asked)
    assert "changes no access policy for a grant" in afterwards(office, asked)
    assert policies.held == before
    page = text_of(signed_in(office.reader).get(asked.get_absolute_url()))
    assert ("Payroll" in page, "Not all that was granted" in page) == (False, True)
