"""An archive that answers and never takes a package gets three attempts. Then a person decides."""

import json
from datetime import timedelta

import pytest
from django.core import mail
from django.core.management import CommandError
from django.urls import reverse
from django.utils import timezone

from portal.accounts.access import access_to
from portal.accounts.models import Membership, Role
from portal.archives.models import Fonds
from portal.audit.models import Entry
from portal.connectors.exchange import SendOptions
from portal.deposit import assembly, notices, workflow, workload
from portal.deposit.models import Deposit
from portal.deposit.sending import attempts, delivery, readback
from portal.packages.errors import InputError
from portal.packages.vocabulary import PUBLIC, RESTRICTED
from tests.support.awkward_iarxiu import INGEST, STATUS
from tests.support.consulting import run_as, text_of
from tests.support.deposits import SERIES, describe, draft, packages_in, run_deposit, settle, step, submit, write_tree
from tests.support.desk import set_defaults, start_batch
from tests.support.needs import eventually
from tests.support.people import make_user, signed_in

pytestmark = pytest.mark.one_database

CAUSE = "No queda espai"
NO_TIMESTAMP = f"VAULT-BUSY:timestamp:{CAUSE}"
FAILURES = {
    "a server fault": lambda archive: archive.answer_fault(INGEST, f"java.io.IOException: {CAUSE}", "Server", None),
    "the status unknown": lambda archive: archive.swallow("unknown", f"CORE-QUEUE-LOST:7:{CAUSE}"),
    "no timestamp, later": lambda archive: archive.swallow("error", NO_TIMESTAMP),
    "no timestamp, at once": lambda archive: archive.answer_fault(INGEST, NO_TIMESTAMP, "Server", None),
    "a fault on uploading": lambda archive: archive.answer_fault("upload", CAUSE, "Server", None),
    "a fault on asking": lambda archive: (archive.answer_fault(STATUS, CAUSE, "Server", None), archive.swallow("")),
}


@pytest.fixture(autouse=True)
def _few_looks(monkeypatch):
    monkeypatch.setattr(delivery, "SETTLE_SECONDS", 0.5)


@pytest.fixture
def queued(awkward, clerk, fonds):
    return settle(submit(draft(clerk, fonds)), until="queued")


@pytest.fixture
def halted(awkward, queued):
    FAILURES["a server fault"](awkward)
    deposit = settle(queued)
    awkward.clear()
    return deposit


def press(user, deposit, action):
    return signed_in(user).post(
        reverse("deposit:act", args=[deposit.fonds_id, deposit.pk]), {"action": action}, follow=True
    )


def taken_back(deposit):
    press(deposit.owner, deposit, "withdraw")
    Deposit.objects.update(setback_at=timezone.now() - timedelta(minutes=11))
    return settle(deposit)


def arrives_late(deposit, package=None):
    fonds, before = deposit.fonds, packages_in(deposit.fonds)
    identity = access_to(deposit.owner, fonds.pk).deposit_identity
    options = SendOptions("late", prepared_by=deposit.owner.username)
    fonds.archive.send(identity, package or assembly.build(deposit), options)
    return eventually(lambda: [one for one in packages_in(fonds) if one not in before], "the package")


@pytest.mark.parametrize("fail", FAILURES.values(), ids=FAILURES)
def test_three_answered_attempts_wait_longer_each_time_and_end_with_their_cause(awkward, queued, fonds, fail):
    fail(awkward)
    deposit, waits = step(queued), []
    while deposit.due_at and len(waits) < 4:
        assert not deposit.attempts or CAUSE in str(deposit.obstacle)
        if deposit.state == "queued":
            waits.append(deposit.due_at - timezone.now())
        deposit = step(deposit)

    assert (deposit.state, len(awkward.calls("upload")), packages_in(fonds)) == ("halted", 3, [])
    assert timedelta(0) < waits[0] < timedelta(seconds=11) < waits[1]
    assert CAUSE in str(deposit.obstacle)
    assert CAUSE in deposit.obstacle.detail


@pytest.mark.both_databases
def test_its_owner_is_told_and_nothing_sends_it_again(awkward, halted, clerk):
    notices.send_news(halted.pk)
    workflow.hasten(halted)
    page = text_of(signed_in(clerk).get(halted.get_absolute_url()))

    assert (settle(halted).state, len(awkward.calls(INGEST))) == ("halted", 3)
    assert CAUSE in mail.outbox[-1].body
    assert [words in page for words in (CAUSE, "Sending failed", "Try again", "Take it back")] == [True] * 4
    assert list(Deposit.objects.needing_attention()) == list(Deposit.objects.stalled()) == [halted]


@pytest.mark.parametrize(
    "outage",
    [
        lambda archive: archive.drop_request(INGEST, times=4),
        lambda archive: archive.answer_html(INGEST, 503, times=4),
        lambda archive: archive.answer_html("upload", 502, times=4),
        lambda archive: archive.answer_fault("GetUploadTicket", "VAULT-BUSY::Rebuilding", "Server", times=4),
    ],
)
def test_an_outage_is_waited_out(awkward, queued, fonds, outage):
    outage(awkward)
    deposit = settle(queued)
    assert ([deposit.package_id], deposit.obstacle) == (packages_in(fonds), None)


def test_a_package_whose_status_cannot_be_had_is_found_by_a_search(awkward, queued, fonds):
    awkward.answer_fault(STATUS, CAUSE, "Server", times=None)
    step(queued)
    packages = eventually(lambda: packages_in(fonds), "the package")
    assert ([settle(queued).package_id], len(awkward.calls(INGEST))) == (packages, 1)


def test_trying_again_archives_it_once_however_often_it_is_pressed(awkward, halted, clerk, fonds):
    press(clerk, halted, "retry")
    assert "Only a deposit whose sending has failed" in text_of(press(clerk, halted, "retry"))
    assert ([settle(halted).package_id], len(awkward.calls(INGEST))) == (packages_in(fonds), 4)
    assert Entry.objects.filter(action="deposit.retried").count() == 1


def test_trying_again_gets_three_more_attempts(awkward, halted, clerk):
    FAILURES["a server fault"](awkward)
    press(clerk, halted, "retry")
    assert (settle(halted).state, len(awkward.calls(INGEST))) == ("halted", 6)


@pytest.mark.parametrize("action", ["retry", "withdraw"])
def test_an_attempt_that_arrived_late_is_adopted(awkward, halted, clerk, action):
    packages = arrives_late(halted)
    sent = len(awkward.calls(INGEST))
    press(clerk, halted, action)
    deposit = settle(halted)
    assert (deposit.state, [deposit.package_id], len(awkward.calls(INGEST))) == ("archived", packages, sent)
    assert ("cannot be taken back" in str(deposit.events.last())) == (action == "withdraw")


def test_it_is_taken_back_only_once_the_archive_has_had_time_and_has_answered(awkward, halted, clerk, fonds):
    assert "Being taken back" in text_of(press(clerk, halted, "withdraw"))
    assert [step(halted).state for _ in range(4)] == ["recovering"] * 4
    Deposit.objects.update(setback_at=timezone.now() - timedelta(minutes=11))
    awkward.answer_html("FindIDs")
    assert [step(halted).state for _ in range(2)] == ["recovering", "draft"]

    changed = describe(settle(halted), titol="Corrected")
    assert [settle(submit(changed)).package_id] == packages_in(fonds)


@pytest.mark.parametrize("state", ["draft", "queued"])
def test_an_attempt_that_arrives_after_its_code_was_changed_is_not_doubled(halted, fonds, state):
    sent, code = assembly.build(halted), halted.values["codi_referencia"][0]
    deposit = describe(taken_back(halted), codi_referencia="Another")
    if state == "queued":
        settle(submit(deposit), until="queued")
    packages = arrives_late(deposit, sent)

    deposit = settle(submit(deposit) if state == "draft" else deposit)
    assert (deposit.state, packages_in(fonds)) == ("refused", packages)
    assert f"“{code}”" in str(deposit.obstacle)

    assert [settle(submit(describe(deposit, codi_referencia=code))).package_id] == packages_in(fonds) == packages


def test_an_attempt_that_arrives_after_the_changed_deposit_is_reported(halted):
    sent = assembly.build(halted)
    deposit = step(settle(submit(describe(taken_back(halted), codi_referencia="Another"))))
    assert (deposit.obstacle, bool(deposit.verified_at)) == (None, True)
    late = arrives_late(deposit, sent)

    Deposit.objects.update(verified_at=timezone.now() - timedelta(days=30))
    readback.purge()
    deposit = step(deposit)
    notices.send_news(deposit.pk)
    assert ([deposit.obstacle.package], deposit.purged_at) == (late, None)
    assert "archived twice" in mail.outbox[-1].body


def test_another_deposit_may_take_the_description_that_it_gave_up(halted, clerk, fonds):
    deposit = describe(taken_back(halted), codi_referencia="Another")
    other = settle(submit(draft(clerk, fonds)))
    assert {other.package_id, settle(submit(deposit)).package_id} == set(packages_in(fonds))


@pytest.mark.parametrize("failure", ["a server fault", "no timestamp, at once"])
@pytest.mark.parametrize("action", ["retry", "withdraw"])
def test_a_sheet_that_restricts_it_meanwhile_holds_it_back(awkward, clerk, fonds, failure, action):
    batch = start_batch(clerk, set_defaults(fonds, PUBLIC))
    batch.add({"one/a.txt": b"1", "two/b.txt": b"2"})
    FAILURES[failure](awkward)
    deposit = settle(submit(batch.settle()["one"]))
    awkward.clear()
    batch.upload_sheet("Folder,Access\none,Restricted access\n")

    press(clerk, deposit, "retry") if action == "retry" else submit(taken_back(deposit))
    assert (settle(deposit).state, packages_in(fonds)) == ("refused", [])


def test_trying_again_follows_a_default_that_has_become_restricted(awkward, clerk, fonds):
    FAILURES["a server fault"](awkward)
    deposit = settle(submit(draft(clerk, set_defaults(fonds, PUBLIC))))
    assert (deposit.state, deposit.public) == ("halted", True)
    awkward.clear()
    set_defaults(fonds, RESTRICTED)
    press(clerk, deposit, "retry")
    assert (settle(deposit).state, settle(deposit).public) == ("archived", False)


@pytest.mark.both_databases
def test_it_is_not_tried_again_in_the_name_of_somebody_who_has_left(halted, clerk, archivist, fonds):
    assert workload.unfinished_of(clerk, Fonds.objects.all()) == [(fonds, 0, 1)]
    Membership.objects.filter(user=clerk).delete()
    press(archivist, halted, "retry")
    assert (settle(halted).state, packages_in(fonds)) == ("stopped", [])


def test_what_the_archive_plainly_did_not_take_comes_back_at_once(awkward, queued, clerk):
    FAILURES["no timestamp, at once"](awkward)
    press(clerk, settle(queued), "withdraw")
    assert Deposit.objects.get().state == "draft"


def test_it_stays_frozen_and_keeps_its_twin_out(halted, clerk, fonds):
    with pytest.raises(InputError):
        describe(halted, codi_referencia="Another")
    with pytest.raises(InputError):
        workflow.discard(access_to(clerk, fonds.pk), halted)
    assert settle(submit(draft(clerk, fonds))).obstacle.code == "duplicate"


@pytest.mark.both_databases
def test_an_archivist_can_free_it_and_a_colleague_cannot(halted, clerk, archivist, fonds):
    colleague = make_user("colleague", fonds, Role.CLERK)
    assert [press(colleague, halted, action).status_code for action in ("retry", "withdraw")] == [404, 404]
    with pytest.raises(CommandError, match="has no deposit"):
        run_as(colleague, fonds, "sending", "retry", str(halted.pk))

    Membership.objects.filter(user=clerk).delete()
    Deposit.objects.update(setback_at=timezone.now() - timedelta(days=1))
    run_as(archivist, fonds, "sending", "withdraw", str(halted.pk), "--wait")
    assert "Take it over" in text_of(signed_in(archivist).get(halted.get_absolute_url()))


@pytest.mark.both_databases
def test_the_commands_stop_list_and_retry(awkward, clerk, fonds, tmp_path, monkeypatch):
    monkeypatch.setattr(attempts, "FIRST_WAIT_SECONDS", 0)
    FAILURES["no timestamp, at once"](awkward)
    [result], refusal = run_deposit(clerk, fonds, write_tree(tmp_path / "2024-1", {"a.txt": b"a"}), "--wait", **SERIES)
    assert (result["state"], CAUSE in refusal, "tramesa sending" in refusal) == ("halted", True, True)

    [listed] = json.loads(run_as(clerk, fonds, "sending", "list", "--json"))
    assert (listed["state"], listed["detail"]) == ("halted", NO_TIMESTAMP)
    with pytest.raises(CommandError, match="numbers or --all"):
        run_as(clerk, fonds, "sending", "retry")
    with pytest.raises(CommandError, match=CAUSE):
        run_as(clerk, fonds, "sending", "retry", str(listed["number"]), "--wait")

    awkward.clear()
    [done] = json.loads(run_as(clerk, fonds, "sending", "retry", "--all", "--wait", "--json"))
    assert (done["state"], [done["id"]]) == ("archived", packages_in(fonds))


def test_nothing_is_said_that_the_portal_does_not_know(awkward, queued, clerk):
    FAILURES["the status unknown"](awkward)
    page = text_of(signed_in(clerk).get(settle(queued).get_absolute_url()))
    assert f"{CAUSE}. The portal looks" in page
    assert "has not taken it" not in page
    press(clerk, queued, "withdraw")
    assert "being taken back already" in text_of(press(clerk, queued, "withdraw"))


def test_the_command_names_states_as_the_pages_do(halted, clerk, fonds):
    assert "Sending failed: " in run_as(clerk, fonds, "sending", "list")
    assert "Being taken back: " in run_as(clerk, fonds, "sending", "withdraw", "--all")
