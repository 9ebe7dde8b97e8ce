"""Rows as the first release wrote them, taken through the migrations since."""

import io
import zipfile
from datetime import timedelta

import pytest
from django.db import connection
from django.db.migrations.executor import MigrationExecutor
from django.urls import reverse
from django.utils import timezone

from portal.accounts import invitations
from portal.accounts.access import access_to
from portal.accounts.models import Invitation
from portal.archives.models import Connection
from portal.audit import chain
from portal.audit.models import Entry
from portal.catalogue.models import Grant
from portal.core.leases import LEASE
from portal.exports import jobs as export_jobs
from portal.exports.models import Export
from portal.reference import jobs as reference_jobs
from portal.reference.models import Harvest
from tests.support.cataloguing import restricted
from tests.support.consulting import body, link, package_url, put, put_one, text_of
from tests.support.offices import offline_fonds
from tests.support.open_iarxiu import iarxiu, iarxiu_fonds  # noqa: F401
from tests.support.packages import document
from tests.support.people import make_user, signed_in
from tests.support.saem.fixtures import saem, service  # noqa: F401

pytestmark = pytest.mark.django_db(transaction=True)
FIRST = [("exports", "0001_initial"), ("reference", "0001_initial")]


def upgrade():
    executor = MigrationExecutor(connection)
    executor.migrate(executor.loader.graph.leaf_nodes())


@pytest.fixture
def old():
    """The models of the first release, with their tables as they were."""
    MigrationExecutor(connection).migrate([*FIRST, ("catalogue", None)])
    yield MigrationExecutor(connection).loader.project_state(FIRST).apps
    upgrade()


@pytest.fixture
def remote(request):
    return request.getfixturevalue("iarxiu_fonds")


def test_work_that_was_under_way_goes_on_under_the_rule(old, remote, service, run_jobs, monkeypatch):  # noqa: F811
    user, (public, hidden) = make_user("researcher", remote), put(remote, document(b"minutes"), restricted())
    terms = {"fingerprints": {str(remote.pk): access_to(user, remote.pk).fingerprint}, "user_id": user.pk}
    for name, state, package_id in (
        ("waiting", "waiting", public),
        ("running", "running", public),
        ("ready", "ready", public),
        ("leaked", "ready", hidden),
        ("failed", "failed", public),
    ):
        order = {"maker": "portal.retrieval.bulk.write_zip", "order": [[str(remote.pk), package_id]], "language": "en"}
        error = {"text": "It failed.", "params": {}} if state == "failed" else None
        old.get_model("exports", "Export").objects.create(name=name, state=state, error=error, **order, **terms)
    for state in ("done", "failed", "running"):
        old.get_model("reference", "Harvest").objects.create(service_id=service.pk, state=state, due_at=timezone.now())

    upgrade()
    later = timezone.now() + 2 * LEASE
    with monkeypatch.context() as patched:
        patched.setattr(timezone, "now", lambda: later)
        export_jobs.sweep()
        reference_jobs.sweep_harvests()
    run_jobs()

    made = dict.fromkeys(("waiting", "running", "ready"), "ready") | dict.fromkeys(("leaked", "failed"), "failed")
    assert dict(Export.objects.values_list("name", "state")) == made
    client = signed_in(user)
    content = body(client.get(link(client.get(reverse("exports:list")), "Download")))
    assert zipfile.ZipFile(io.BytesIO(content)).read("Acta del ple/acta.txt") == b"minutes"
    assert list(Harvest.objects.values_list("state", "due_at")) == [("done", None), ("failed", None), ("done", None)]
    assert service.term_lists.published().exists()


def test_groups_in_use_in_a_remote_iarxiu_are_granted_until_looked_over(old, remote, fonds, site_admin):
    in_dimag = offline_fonds()
    Connection.objects.filter(pk=in_dimag.connection.pk).update(kind="dimag")
    planner = make_user("planner", remote, archive_groups=["planning", "law", "archivists"])
    office = planner.groups.create(name="Office")
    remote.memberships.create(group=office, role="clerk", archive_groups=["law", "office"])
    for elsewhere in (fonds, in_dimag):
        make_user(f"user-{elsewhere.pk}", elsewhere, archive_groups=["elsewhere"])
    for group in ("invited", "lapsed"):
        invitations.invite(site_admin, f"{group}@example.org", "en", remote, "clerk", [group])
    Invitation.objects.filter(email__startswith="lapsed").update(expires_at=timezone.now() - timedelta(days=1))
    package_id = put_one(remote, restricted())

    upgrade()

    groups = ["invited", "law", "office", "planning"]
    assert list(Grant.objects.values_list("fonds", "group", "series")) == [(remote.pk, group, "") for group in groups]
    assert (Entry.objects.filter(action="fonds.grants_changed").count(), chain.verify().problems) == (4, [])
    assert signed_in(planner).get(package_url(remote, package_id)).status_code == 200

    admin, stranger = signed_in(make_user("admin", remote, "admin")), signed_in(make_user("other", fonds, "admin"))
    overview = reverse("administration:dashboard")
    assert "Grants to look over" not in text_of(stranger.get(overview))
    assert "Look these grants over" in text_of(admin.get(link(admin.get(overview), f"province / {remote}")))
    page = admin.post(reverse("administration:fonds_grants_confirm", args=[remote.pk]), follow=True)
    assert ("Look these" in text_of(page), "Grants to look over" in text_of(admin.get(overview))) == (False, False)
    assert Entry.objects.get(action="fonds.grants_confirmed", actor="admin").details == {"archive_groups": groups}
    assert Grant.objects.count() == 4
