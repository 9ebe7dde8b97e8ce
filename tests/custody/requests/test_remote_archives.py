"""A remote archive has its own say, and the archivist is told what that is."""

from django.urls import reverse

from portal.accounts.models import Role
from portal.catalogue.prospects import Prospect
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


def test_dimag_hides_a_restricted_record_whatever_is_granted(office_of, dimag_fonds):  # noqa: F811
    office = staffed(office_of, dimag_fonds)
    public = put_one(dimag_fonds, document(titol="Minutes"))
    (payroll,), asked, reader = office.archive("Payroll"), office.ask(), signed_in(office.reader)
    assert foreseen(office, asked, payroll, public) == [Prospect.HIDDEN, Prospect.OPENS]
    office.grant(payroll, public, asked=asked)
    assert "The archive hides it from this reader" in afterwards(office, asked)
    assert reader.get(package_url(dimag_fonds, payroll)).status_code == 404
    page = text_of(reader.get(asked.get_absolute_url()))
    assert ("Minutes" in page, "Payroll" in page, "Not all that was granted" in page) == (True, False, True)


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
