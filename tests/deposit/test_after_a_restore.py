"""The database is from before a deposit was sent, and the archive from after."""

import pytest

from portal.accounts.access import access_to
from portal.connectors.exchange import SendOptions
from portal.deposit import assembly, workflow
from portal.deposit.models import Deposit
from portal.deposit.models.described import ACCESS
from portal.packages.vocabulary import RESTRICTED
from tests.support.deposits import draft, packages_in, settle, submit
from tests.support.dimag.fixtures import dimag, dimag_fonds, sshd  # noqa: F401
from tests.support.needs import eventually
from tests.support.people import make_user


def archived_then_forgotten(deposit, finish=settle):
    """Returns its package's id."""
    row = Deposit.objects.filter(pk=deposit.pk)
    before = row.values().get()
    package_id = finish(deposit).package_id
    assert package_id
    row.update(**before)
    deposit.refresh_from_db()
    return package_id


@pytest.mark.parametrize("state", ["checking", "queued"])
def test_a_deposit_that_was_on_its_way_adopts_its_own_package(clerk, fonds, state):
    deposit = settle(submit(draft(clerk, fonds)), until=state)
    package_id = archived_then_forgotten(deposit)

    deposit = settle(deposit)

    assert (deposit.state, deposit.package_id, packages_in(fonds)) == ("archived", package_id, [package_id])


def test_a_draft_that_was_sent_and_approved_later_adopts_it_when_that_is_done_again(clerk, archivist, reviewed):
    def send_and_approve(deposit):
        waiting = settle(submit(deposit))
        assert (waiting.state, waiting.error_count) == ("review", 0)
        workflow.approve(access_to(archivist, reviewed.pk), waiting, waiting.version)
        return settle(waiting)

    deposit = settle(draft(clerk, reviewed))
    package_id = archived_then_forgotten(deposit, send_and_approve)

    assert [send_and_approve(deposit).package_id] == packages_in(reviewed) == [package_id]


def test_a_package_that_is_older_than_the_deposit_is_still_a_duplicate(clerk, fonds):
    identity = access_to(clerk, fonds.pk).deposit_identity
    fonds.archive.send(identity, assembly.build(draft(clerk, fonds)), SendOptions("x", prepared_by="clerk"))
    eventually(lambda: packages_in(fonds), "the package")

    assert "duplicate" in str(settle(submit(draft(clerk, fonds))).obstacle)


def test_a_restricted_deposit_does_not_adopt_a_package_that_states_no_access(clerk, fonds, monkeypatch):
    """In iArxiu, that one is open to whoever its series is open to."""
    deposit = settle(submit(draft(clerk, fonds, **{ACCESS: RESTRICTED})), until="queued")
    archived_then_forgotten(deposit)
    describe = type(fonds.archive).describe

    def without_access(*arguments):
        del (held := describe(*arguments)).root.records[0].values[ACCESS]
        return held

    monkeypatch.setattr(type(fonds.archive), "describe", without_access)

    assert settle(deposit).state == "refused"


def test_an_archive_with_no_duplicate_rule_does_not_get_it_twice(dimag, dimag_fonds):  # noqa: F811
    deposit = settle(submit(draft(make_user("clerk", dimag_fonds, "clerk"), dimag_fonds)), until="queued")
    package_id = archived_then_forgotten(deposit)

    assert [settle(deposit).package_id] == packages_in(dimag_fonds) == [package_id]
    assert dimag.server.calls.count("importDoc") == 1
