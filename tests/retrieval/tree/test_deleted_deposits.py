"""What becomes of a deposit, and of the portal's own copy, when its record is deleted on purpose."""

import pytest
from django.core.management import CommandError

from portal.accounts.models import Role
from portal.deposit.models import Deposit
from portal.preservation import comparing
from portal.preservation.models import Absence
from tests.support import deposits
from tests.support.consulting import run_as, text_of
from tests.support.people import make_user, signed_in


@pytest.fixture
def deposit(dimag_proxy, fonds, archivist):
    return deposits.settle(deposits.submit(deposits.draft(archivist, fonds)))


@pytest.fixture
def delete(fonds, deposit):
    fonds.options["groups"] = "keepers"
    fonds.save()
    admin = make_user("admin", fonds, Role.ADMIN, archive_groups=["keepers"])
    return lambda aid, *words: run_as(admin, fonds, "tree", "delete", aid, "--confirm", aid, *words)


def after_comparison(deposit):
    comparing.compare(deposit.fonds_id)
    deposit = deposits.step(deposit)
    keeps_copy = any(deposit.files.values_list("pieces", flat=True))
    return {"deleted": bool(deposit.deleted_at), "copy": keeps_copy, "absent": Absence.objects.exists()}


GONE = {"deleted": True, "copy": False, "absent": False}
WHOLE = {"deleted": False, "copy": True, "absent": False}


@pytest.mark.parametrize("words", [(), ("--files-only",)])
def test_deleting_its_folder_tells_the_deposit_and_removes_the_portals_copy(dimag, deposit, delete, archivist, words):
    folder = dimag.server.add("S", "Old", dimag.root)
    dimag.server.moveObject(deposit.package_id, folder)

    delete(folder, *words)

    page = text_of(signed_in(archivist).get(deposit.get_absolute_url()))
    assert ("Deleted from the archive" in page, "It is in the archive" in page) == (True, False)
    assert (after_comparison(deposit), Deposit.objects.get().error) == (GONE, {})


@pytest.mark.parametrize("status", ["40", "50"])
def test_the_copy_stays_until_a_dimag_administrator_has_finished(dimag, deposit, delete, status):
    dimag.server.is_administrator = False
    with pytest.raises(CommandError, match="takes a DIMAG administrator"):
        delete(deposit.package_id)
    assert after_comparison(deposit) == WHOLE

    dimag.server.is_administrator = True
    dimag.server.changeStatusCode(deposit.package_id, status)

    assert after_comparison(deposit) == GONE


def test_an_order_that_never_arrived_excuses_no_later_loss(dimag, dimag_proxy, deposit, delete):
    dimag_proxy.drop_request("changeStatusCode")
    with pytest.raises(CommandError):
        delete(deposit.package_id)
    assert after_comparison(deposit) == WHOLE

    for aid in dimag.server.subtree(deposit.package_id):
        del dimag.server.objects[aid]

    assert after_comparison(deposit) == WHOLE | {"absent": True}
