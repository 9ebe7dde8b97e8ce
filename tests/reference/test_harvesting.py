from datetime import timedelta

import pytest
from django.db import connection
from django.utils import timezone

from portal.core.jobs import TRANSFERS, get_queue
from portal.core.leases import LEASE
from portal.reference import editions, harvesting, jobs, services
from portal.reference.models import Harvest, HarvestedPage, Profile, Term
from tests.support.saem import DROP, Reply
from tests.support.saem.harvests import FIRST, counts, harvest, lists
from tests.support.saem.holdings import eac


def on_later_concept_pages(reply):
    return lambda asked: reply if "resumptionToken" in asked.arguments else None


def test_a_first_harvest_fills_every_list(service, run_jobs):
    harvesting.wake(harvesting.request(service))
    run_jobs()

    assert lists(service) == FIRST
    assert Term.objects.get(label="chemin de fer").broader == "économie › transport"
    assert set(Term.objects.filter(key="ark:/12345/u1").values_list("broader", flat=True)) == {"Département"}
    assert list(Profile.objects.values_list("title", "format", "agents")) == [
        ("Marchés publics", prefix, ["ark:/12345/u1"]) for prefix in ("seda1rng", "seda02xsd")
    ]
    assert counts(service.harvests.get())["Matières"] == (3, 0, 0)
    assert not HarvestedPage.objects.exists()


def test_a_harvest_of_the_same_records_changes_and_writes_nothing(harvested):
    rows = list(Term.objects.order_by("pk").values())
    assert counts(harvest(harvested, whole=True)) == counts(harvest(harvested)) == {}
    assert list(Term.objects.order_by("pk").values()) == rows
    assert Profile.objects.first().agents == ["ark:/12345/u1"]


def test_later_harvests_ask_for_changes_only_where_deletions_are_reported(harvested, saem):
    saem.holdings.agent("a2", "Agent B")
    saem.holdings.unit("u1", "Direction des mobilités", "o67", "producer")
    saem.holdings.remove("r1")
    saem.holdings.remove("c3")
    saem.holdings.remove("p1")

    done = harvest(harvested)

    assert {a.arguments["set"] for a in saem.asked if "from" in a.arguments} == {
        "agent",
        "organizationunit",
        "authorityrecord",
    }
    assert counts(done) == {
        "Agents": (1, 0, 0),
        "Organisation units": (0, 1, 0),
        "Producing units": (0, 1, 0),
        "Transferring units": (0, 0, 1),
        "Authority records": (0, 0, 1),
        "Matières": (0, 0, 1),
        "SEDA profiles": (0, 0, 1),
    }
    assert lists(harvested)["Agents"] == ["Agent A", "Agent B"]
    assert harvested.term_lists.get(kind="concepts").terms.get(retired=True).label == "chemin de fer"


def test_changes_are_asked_for_by_the_services_clock(service, saem):
    saem.clock_ahead = timedelta(hours=-3)
    harvest(service)
    saem.holdings.now = saem.now
    saem.holdings.agent("a2", "Agent B")
    assert counts(harvest(service)) == {"Agents": (1, 0, 0)}


def test_everything_is_read_again_after_a_week_or_a_change_of_language(harvested):
    Harvest.objects.update(started_at=timezone.now() - timedelta(days=8))
    assert harvest(harvested).since is None
    assert harvest(harvested).since is not None
    harvested.language = "ca"
    services.save(None, harvested)
    assert harvest(harvested).since is None


@pytest.mark.parametrize("reply", [DROP, Reply("<html>Bad gateway</html>", 502), Reply("<OAI-PMH/>")])
def test_an_interrupted_harvest_leaves_the_previous_lists_whole(harvested, saem, reply):
    saem.holdings.agent("a2", "Agent B")
    saem.before = on_later_concept_pages(reply)

    failed = harvest(harvested)

    assert (failed.state, bool(failed.cause), lists(harvested)) == ("failed", True, FIRST)
    saem.before = lambda asked: None
    assert counts(harvest(harvested)) == {"Agents": (1, 0, 0)}


def test_a_worker_killed_while_writing_shows_nothing_and_the_sweep_finishes(harvested, saem, run_jobs, monkeypatch):
    saem.holdings.concept("c1", "commerce", "s1")
    saem.holdings.agent("a2", "Agent B")

    def die(edition, **fields):
        raise SystemExit

    with monkeypatch.context() as patched, pytest.raises(SystemExit):  # noqa: PT012
        patched.setattr(editions.Edition, "publish", die)
        harvest(harvested)
    assert lists(harvested) == FIRST
    jobs.sweep_harvests()
    assert run_jobs() == 0

    Harvest.objects.filter(state="running").update(heartbeat_at=timezone.now() - 2 * LEASE)
    jobs.sweep_harvests()
    run_jobs()
    assert lists(harvested)["Matières"] == ["chemin de fer", "commerce", "transport"]
    assert counts(harvested.harvests.first()) == {"Agents": (1, 0, 0), "Matières": (0, 3, 0)}


def test_retry_after_parks_the_harvest_and_it_goes_on_from_the_same_page(service, saem, run_jobs):
    saem.before = on_later_concept_pages(Reply("", 503, {"Retry-After": 600}))
    harvesting.wake(harvesting.request(service))
    run_jobs()
    waiting, asked = Harvest.objects.get(), len(saem.asked)
    assert waiting.due_at - timezone.now() > timedelta(seconds=500)

    saem.before = lambda asked: None
    jobs.sweep_harvests()
    assert run_jobs(ahead=400) == 0
    harvesting.wake(harvesting.request(service))
    assert (run_jobs(), harvesting.advance.take_turn(waiting.pk)) == (0, False)

    Harvest.objects.update(due_at=timezone.now())
    run_jobs(ahead=700)
    assert saem.asked[asked].arguments == saem.asked[asked - 1].arguments
    assert lists(service) == FIRST


def test_an_expired_token_starts_its_set_again(service, saem):
    expired = [Reply(saem.oai.answer({"verb": "ListRecords", "resumptionToken": "AAAA"}, saem.now))]
    saem.before = lambda asked: expired.pop() if expired and "resumptionToken" in asked.arguments else None
    assert harvest(service).restarts == 1
    assert lists(service) == FIRST


def test_a_harvest_gives_way_after_each_turn_and_can_be_stopped(service, monkeypatch, run_jobs):
    monkeypatch.setattr(harvesting, "TURN_SECONDS", 0)
    started = harvesting.request(service)
    harvesting.wake(started)
    assert run_jobs(most=3) == 3
    assert harvesting.request(service) == started

    harvesting.stop(service)
    run_jobs()
    assert (Harvest.objects.get().state, lists(service), HarvestedPage.objects.count()) == ("failed", {}, 0)


def test_sweeps_while_the_queue_is_slow_do_not_multiply_a_harvests_turns(service, monkeypatch, run_jobs):
    monkeypatch.setattr(harvesting, "TURN_SECONDS", 0)
    harvesting.request(service)
    for _ in range(5):
        Harvest.objects.update(due_at=timezone.now() - 2 * LEASE)
        jobs.sweep_harvests()
    assert run_jobs(most=1) == 1
    assert (Harvest.objects.get().step, get_queue(TRANSFERS).count + len(connection.run_on_commit)) == (1, 1)


def test_a_set_that_comes_back_empty_retires_nothing(harvested, saem):
    for name in ("c1", "c2", "c3"):
        saem.holdings.remove(name)
    assert "Matières came back empty" in str(harvest(harvested).notes[0])
    assert lists(harvested) == FIRST


def test_an_unreadable_record_is_named_and_keeps_its_term(harvested, saem):
    saem.holdings.authority("r1", eac("Conseil").replace("identity>", "other>"))
    [note] = harvest(harvested, whole=True).notes
    assert str(note) == "ark:/12345/r1 was left as it was. The authority record lacks its identity element."
    assert lists(harvested) == FIRST


def test_concepts_that_are_each_others_broader_term_are_harvested(service, saem):
    saem.holdings.concept("c1", "économie", "s1", broader="c3")
    harvest(service)
    assert Term.objects.get(label="économie").broader == "transport › chemin de fer"


def test_the_schedule_harvests_each_service_when_its_hours_have_passed(service, run_jobs):
    def scheduled():
        jobs.schedule_harvests()
        run_jobs()
        return service.harvests.filter(state="done").count()

    assert (scheduled(), scheduled()) == (1, 1)
    Harvest.objects.update(ended_at=timezone.now() - timedelta(hours=25))
    assert scheduled() == 2
    Harvest.objects.update(ended_at=timezone.now() - timedelta(hours=25))
    service.harvest_hours = 0
    service.save()
    assert scheduled() == 2
