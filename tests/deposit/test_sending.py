"""Whatever happens on the way, the archive ends with exactly one package."""

import hashlib
import re
from datetime import timedelta

import pytest
from django.core import mail
from django.utils import timezone

from portal.accounts.access import access_to
from portal.accounts.models import Membership
from portal.connectors.exchange import SendOptions
from portal.core import leases
from portal.core.leases import Lease, Overtaken
from portal.deposit import assembly, jobs, workflow
from portal.deposit.models import Deposit
from portal.deposit.sending.turn import Turn
from portal.packages.description import is_public
from portal.packages.errors import InputError
from portal.packages.vocabulary import PUBLIC
from tests.support.deposits import describe, draft, packages_in, settle, step, submit
from tests.support.needs import eventually
from tests.support.people import signed_in

INGEST, STATUS = "OfflineUploadIngest", "GetOfflineIngestStatus"


@pytest.fixture
def queued(clerk, fonds, proxy):
    return settle(submit(draft(clerk, fonds)), until="queued")


def story(deposit):
    return " ".join(map(str, deposit.events.all()))


def arrival(fonds):
    return eventually(lambda: packages_in(fonds), "the package")


def sent_by_another_program(fonds, package):
    fonds.archive.send(fonds.identity("stranger", ("archivists",)), package, SendOptions("theirs"))
    return arrival(fonds)


def test_a_lost_reply_ends_with_the_id_of_the_one_package(queued, fonds, proxy):
    proxy.drop_reply(INGEST)

    assert step(queued).state == "recovering"
    packages = arrival(fonds)
    deposit = settle(queued)

    assert (deposit.state, [deposit.package_id]) == ("archived", packages)
    assert len(proxy.calls(INGEST)) == 1


def test_a_lost_request_is_sent_again_only_after_the_archive_has_had_time(queued, fonds, proxy):
    proxy.drop_request(INGEST)

    step(queued)
    before = timezone.now()
    looked_once = step(queued)
    deposit = settle(queued)

    assert (looked_once.state, looked_once.due_at >= before + timedelta(seconds=1)) == ("recovering", True)
    assert (deposit.state, [deposit.package_id]) == ("archived", packages_in(fonds))
    assert len(proxy.calls(INGEST)) == 2


def test_a_resend_that_is_called_a_duplicate_of_our_own_attempt_is_adopted(queued, fonds, proxy):
    proxy.drop_reply(INGEST)
    step(queued)
    packages = arrival(fonds)
    # The archive has it, but its searches do not show it yet.
    proxy.rewrite(
        "FindIDs",
        lambda reply: re.sub(rb"(?s)(<(\w+:)?FindIDsResponse[^>]*>).*(</(\w+:)?FindIDsResponse>)", rb"\1\3", reply),
        times=None,
    )
    eventually(lambda: step(queued).called_duplicate, "the archive to refuse the second copy")
    proxy.clear()

    deposit = settle(queued)

    assert (deposit.state, [deposit.package_id]) == ("archived", packages)
    assert len(proxy.calls(INGEST)) == 2


@pytest.mark.parametrize("content", [b"Other bytes.", b"Minutes of the meeting.\n"])
def test_somebody_elses_package_with_the_same_description_is_a_duplicate(queued, clerk, fonds, proxy, content):
    proxy.drop_request(INGEST)
    step(queued)
    theirs = sent_by_another_program(fonds, assembly.build(draft(clerk, fonds, {"acta.txt": content})))

    deposit = settle(queued)

    assert (deposit.state, deposit.obstacle.code, deposit.package_id) == ("refused", "duplicate", "")
    assert packages_in(fonds) == theirs


def test_our_own_name_on_other_bytes_is_no_success(queued, clerk, fonds, proxy):
    proxy.drop_request(INGEST)
    step(queued)
    other = assembly.build(draft(clerk, fonds, {"acta.txt": b"Other bytes."}))
    fonds.archive.send(access_to(clerk, fonds.pk).deposit_identity, other, SendOptions("x", prepared_by="clerk"))
    arrival(fonds)

    assert settle(queued).obstacle.code == "duplicate"


def test_a_public_copy_is_not_adopted_for_a_restricted_deposit(queued, clerk, fonds, proxy):
    proxy.drop_request(INGEST)
    step(queued)
    earlier = assembly.build(queued)
    assert not is_public(earlier)
    earlier.root.records[0].values["classificacio_seguretat_acces"] = [PUBLIC]
    fonds.archive.send(access_to(clerk, fonds.pk).deposit_identity, earlier, SendOptions("x", prepared_by="clerk"))
    arrival(fonds)

    assert settle(queued).obstacle.code == "duplicate"


def test_twins_are_never_under_way_together(queued, clerk, fonds):
    twin = settle(submit(draft(clerk, fonds)))

    assert (twin.state, twin.obstacle.code) == ("refused", "duplicate")
    assert [settle(queued).package_id] == packages_in(fonds)


def test_a_twin_whose_reply_is_lost_does_not_claim_the_first_ones_package(clerk, fonds, proxy):
    first = settle(submit(draft(clerk, fonds)))
    proxy.answer_html("FindIDs")
    twin = settle(submit(draft(clerk, fonds)), until="queued")
    proxy.drop_reply(INGEST)

    twin = settle(twin)

    assert (twin.state, twin.obstacle.code, twin.package_id) == ("refused", "duplicate", "")
    assert packages_in(fonds) == [first.package_id]


def test_an_archive_that_reports_only_md5_is_compared_by_md5(queued, fonds, proxy, monkeypatch):
    proxy.drop_reply(INGEST)
    step(queued)
    arrival(fonds)
    kind = type(fonds.archive)
    describe_in_full = kind.describe

    def describe_with_md5(*arguments):
        package = describe_in_full(*arguments)
        package.files()[0].checksums = {"md5": hashlib.md5(b"Minutes of the meeting.\n").hexdigest()}
        return package

    monkeypatch.setattr(kind, "describe", describe_with_md5)

    assert settle(queued).state == "archived"


def test_an_outage_backs_off_with_its_cause_on_show(queued, fonds, proxy):
    proxy.answer_html("GetUploadTicket", times=4)

    waits = []
    for _ in range(4):
        before = timezone.now()
        waiting = step(queued)
        waits.append(waiting.due_at - before)

    assert [wait >= timedelta(seconds=2**number) for number, wait in enumerate(waits)] == [True] * 4
    assert (waiting.state, waiting.is_unsent, "502" in waiting.obstacle.detail) == ("queued", True, True)
    assert story(waiting).count("Waiting:") == 1
    assert [settle(queued).package_id] == packages_in(fonds)


def test_in_process_for_ever_is_visible_and_holds_up_nobody(queued, clerk, fonds, proxy):
    step(queued)
    proxy.rewrite(STATUS, lambda reply: re.sub(rb">ok<", b">inProcess<", reply), times=30)
    for _ in range(30):
        stuck = step(queued)
    Deposit.objects.update(submitted_at=timezone.now() - timedelta(hours=1))

    other = settle(submit(draft(clerk, fonds, name="2024-0013")))

    assert (stuck.state, stuck.due_at > timezone.now() + timedelta(seconds=30)) == ("processing", True)
    assert list(Deposit.objects.stalled()) == [stuck]
    assert "still says that it is working on it" in signed_in(clerk).get(stuck.get_absolute_url()).text
    assert other.state == "archived"


def test_the_archive_is_polled_no_more_often_than_it_asks(queued, vault_connection):
    vault_connection.poll_seconds = 15
    vault_connection.save()
    before = timezone.now()

    assert step(queued).due_at >= before + timedelta(seconds=15)


def test_a_faults_words_reach_the_clerk_who_corrects_it_and_sends_again(queued, clerk, fonds, proxy, run_jobs):
    proxy.answer_fault(INGEST, "CORE-SERIES:A100:La serie no esta registrada")

    refused = settle(queued)
    page = signed_in(clerk).get(refused.get_absolute_url()).text
    run_jobs()

    assert refused.state == "refused"
    assert "La serie no esta registrada" in page
    assert "CORE-SERIES" in page
    assert "La serie no esta registrada" in mail.outbox[0].body
    assert [settle(submit(describe(refused, codi_classificacio="A200"))).package_id] == packages_in(fonds)


def test_the_archives_verdict_on_signatures_is_shown_by_file(clerk, fonds):
    deposit = settle(submit(draft(clerk, fonds, {"a.txt": b"a", "a.txt.p7s": b"no signature"})))

    assert deposit.state == "archived"
    assert deposit.files.get(name="a.txt.p7s").archive_verdict["result"] == "invalid"
    page = signed_in(clerk).get(deposit.get_absolute_url()).text
    assert "Could not be checked" in page
    assert "found signatures in it that are not valid" in page


def test_a_worker_that_outlived_its_lease_can_neither_write_nor_send(queued, monkeypatch):
    stale = Lease.claim(Deposit, queued.pk, queued.turn)
    assert Lease.claim(Deposit, queued.pk, stale.turn) is None
    package = assembly.build(queued, stale.check)
    Deposit.objects.update(heartbeat_at=timezone.now() - timedelta(minutes=1))
    assert Lease.claim(Deposit, queued.pk, stale.turn)
    monkeypatch.setattr(leases, "HEARTBEAT_SECONDS", 0)

    with pytest.raises(Overtaken):
        Turn(queued, stale).save(state="sending")
    with pytest.raises(Overtaken):
        package.files()[0].open().read()
    assert not stale.release(0)


def test_the_sweep_makes_up_for_an_emptied_queue(queued, fonds, run_jobs, redis):
    run_jobs(most=1)
    redis.flushall()
    Deposit.objects.update(due_at=timezone.now() - timedelta(seconds=20))
    assert run_jobs() == 0

    jobs.sweep()

    eventually(lambda: run_jobs(ahead=30) >= 0 and Deposit.objects.get().state == "archived", "the deposit")
    assert len(packages_in(fonds)) == 1


def test_sweeps_do_not_queue_what_is_queued_already(clerk, fonds, run_jobs):
    Deposit.objects.bulk_create(Deposit(fonds=fonds, owner=clerk, ready=True) for _ in range(200))

    for _ in range(10):
        Deposit.objects.update(due_at=timezone.now() - timedelta(seconds=20))
        jobs.sweep()

    assert run_jobs(most=5000) == 200


def test_losing_access_stops_what_is_unsent(queued, clerk, fonds):
    Membership.objects.filter(user=clerk).delete()

    assert (settle(queued).state, packages_in(fonds)) == ("stopped", [])


def test_what_was_sent_finishes_under_the_identity_recorded_at_sending(queued, clerk, fonds, proxy):
    proxy.drop_request(INGEST)
    step(queued)
    Membership.objects.filter(user=clerk).delete()
    jobs.follow_up()

    deposit = settle(queued)

    assert [deposit.package_id] == packages_in(fonds)
    assert b">clerk<" in proxy.calls(STATUS)[-1].body


def test_it_can_be_taken_back_until_it_may_have_arrived(queued, clerk, fonds, proxy):
    access = access_to(clerk, fonds.pk)
    workflow.withdraw(access, queued)
    assert (settle(queued).state, packages_in(fonds)) == ("draft", [])

    proxy.drop_request(INGEST)
    settle(submit(queued), until="recovering")
    with pytest.raises(InputError, match="If sending fails, you can take it back then"):
        workflow.withdraw(access, settle(queued, until="queued"))


def test_a_package_that_differs_from_the_one_let_through_is_not_sent(queued, fonds):
    Deposit.objects.update(values={**queued.values, "titol": ["Something else"]})

    assert (settle(queued).obstacle.code, packages_in(fonds)) == ("changed-after-approval", [])
