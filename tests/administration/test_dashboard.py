import socket
from datetime import UTC, datetime, time, timedelta

import pytest
from django.urls import reverse
from django.utils import timezone

from portal.archives.models import Certificate, Connection, Fonds, Organisation
from portal.audit.log import record
from portal.connectors.exchange import Finding
from portal.core.encryption import Secret
from portal.core.jobs import enqueue
from portal.deposit.models import Deposit
from portal.packages.keys import KeyPair
from portal.packages.messages import Message
from portal.retrieval.models import Damage
from tests.support.offices import offline_fonds
from tests.support.people import signed_in


@pytest.fixture
def fonds(db):
    return offline_fonds()


@pytest.fixture
def foreign_fonds(db):
    connection = Connection.objects.create(name="faraway", kind="iarxiu", url="https://other.invalid")
    return Fonds.objects.create(organisation=Organisation.objects.create(connection=connection, alias="x"), alias="y")


def dashboard(user):
    return signed_in(user).get(reverse("administration:dashboard"))


def certify(fonds, days):
    pair = KeyPair.generate("Portal", days=days)
    Certificate.objects.create(connection=fonds.connection, state="active", pem=pair.certificate_pem, key=Secret())


def test_a_new_portal_leads_its_administrator_to_a_first_fonds(site_admin):
    assert f'href="{reverse("administration:fonds_list")}">Create a fonds' in dashboard(site_admin).text


def test_it_shows_each_archives_last_check_and_the_vaults_fixity(site_admin, organisation_admin, fonds):
    fixity = {"at": timezone.now().isoformat(), "packages": 12, "damaged": ["elsewhere/harbour/7"]}
    Connection.objects.update(built_in=True, stored_fixity=fixity)
    fonds.connection.keep_findings([Finding("fonds", False, Message.verbatim("No rights in elsewhere/harbour"))])

    everything, theirs = dashboard(site_admin).text, dashboard(organisation_admin).text

    assert all(words in everything for words in ("Not working", "No rights in", "Damage found", "harbour/7"))
    assert ("Not working" in theirs, "harbour" in theirs) == (True, False)


def test_it_warns_of_certificates_near_or_past_their_end(site_admin, organisation_admin, fonds, foreign_fonds):
    certify(fonds, days=30)
    certify(foreign_fonds, days=-1)

    assert "faraway has expired" in dashboard(site_admin).text
    theirs = dashboard(organisation_admin).text
    assert ("remote expires in 29 days" in theirs, "faraway" in theirs) == (True, False)


def test_stalled_deposits_and_damage_are_the_organisations_own_without_titles(
    organisation_admin, clerk, fonds, foreign_fonds
):
    now = timezone.now()
    for where, since in ((fonds, now), (fonds, now - timedelta(hours=1)), (foreign_fonds, now - timedelta(hours=1))):
        Deposit.objects.create(fonds=where, owner=clerk, state="processing", submitted_at=since, title="Disciplinary")
    record("file.damaged", clerk, fonds=fonds.pk, package="ours", name="Disciplinary.pdf")
    record("file.damaged", clerk, fonds=foreign_fonds.pk, package="theirs")
    Damage.objects.bulk_create([Damage(fonds=fonds, package="ours"), Damage(fonds=foreign_fonds, package="theirs")])

    page = dashboard(organisation_admin)

    assert (page.context["in_flight"], page.context["stalled_count"]) == (2, 1)
    assert ["package=ours" in page.text, "package=theirs" in page.text, "Disciplinary" in page.text] == [
        True,
        False,
        False,
    ]


def test_the_chart_counts_twelve_local_months(organisation_admin, clerk, fonds, foreign_fonds, settings):
    settings.TIME_ZONE = "Europe/Madrid"
    start = datetime.combine(timezone.localdate().replace(day=1), time.min, timezone.get_current_timezone())
    moments = [start, start, start - timedelta(seconds=1), start - timedelta(days=400)]
    for where, at in [*((fonds, at) for at in moments), (foreign_fonds, start)]:
        Deposit.objects.create(fonds=where, owner=clerk, state="archived", archived_at=at.astimezone(UTC))

    page = dashboard(organisation_admin)

    assert [(bar.count, bar.height) for bar in page.context["bars"]] == [(0, 0)] * 10 + [(1, 63), (2, 126)]
    assert "3 deposits in the last twelve months" in page.text


def test_it_counts_waiting_jobs_and_misses_the_workers(site_admin, django_capture_on_commit_callbacks):
    with django_capture_on_commit_callbacks(execute=True):
        enqueue(len, "any job")
    page = dashboard(site_admin).text
    assert ("Jobs waiting: 1." in page, "No worker is running" in page) == (True, True)


def test_it_answers_while_redis_accepts_and_stays_silent(site_admin, settings):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        settings.REDIS_URL = f"redis://127.0.0.1:{silent.getsockname()[1]}"
        assert "Not answering" in dashboard(site_admin).text
