"""A sheet or a checksum list that comes with a batch's folders holds them up until it has had its say."""

import pytest

from portal.accounts.access import access_to
from portal.deposit import handover, workflow
from portal.packages.vocabulary import PUBLIC
from tests.support.desk import Desk, goes_as_public, set_defaults, start_batch
from tests.support.exchange import hashed
from tests.support.packages import zip_of

FOLDERS = {"one/a.txt": b"a", "two/b.txt": b"b"}
WITH_SHEET = FOLDERS | {"sheet.csv": b"Folder,Title,Access\none,First,Restricted\ntwo,Second,\n"}


@pytest.fixture
def desk(clerk, fonds):
    return start_batch(clerk, set_defaults(fonds, PUBLIC))


def states(deposits):
    return {name: (deposit.title, deposit.public, deposit.error_count) for name, deposit in deposits.items()}


@pytest.mark.parametrize("dropped", [WITH_SHEET, {"2024.zip": zip_of(WITH_SHEET)}], ids=["folder", "zip"])
def test_a_sheet_among_the_folders_is_offered_as_their_description(desk, dropped):
    deposits = desk.add(dropped)
    assert list(deposits) == ["one", "two"]
    assert not goes_as_public(deposits["one"])
    assert "It waits for “sheet.csv”" in Desk(deposits["one"]).tab().words

    answer = desk.tab().press("Use it as the description")

    assert "The spreadsheet was read" in answer.text
    assert states(desk.settle()) == {"one": ("First", False, 0), "two": ("Second", True, 0)}
    assert "sheet.csv" not in desk.tab().words


@pytest.mark.parametrize(("choice", "records"), [("Keep it as a record", ["sheet.csv"]), ("Leave out", [])])
def test_the_clerk_may_say_that_it_is_no_description(desk, choice, records):
    desk.add(WITH_SHEET)

    desk.tab().press(choice)

    assert {name: one.error_count for name, one in desk.settle().items()} == dict.fromkeys(["one", "two", *records], 0)


def test_a_spreadsheet_that_describes_none_of_them_is_a_record(desk):
    deposits = desk.add(FOLDERS | {"staff.csv": b"Name,Title\nA,Clerk\n", "sums.csv": b"1,2\n3,4\n"})

    assert {name: one.error_count for name, one in deposits.items()} == dict.fromkeys(
        ["one", "staff.csv", "sums.csv", "two"], 0
    )


def test_nothing_leaves_a_batch_before_a_list_that_was_announced_with_it(desk, clerk, archivist, fonds):
    dropped = FOLDERS | {"all.md5": f"{hashed(b'x', 'md5')}  one/a.txt".encode()}
    first, access = desk.add(dropped, cut_after=2)["one"], access_to(clerk, fonds.pk)

    assert "It waits for “all.md5”" in Desk(first).tab().words
    with pytest.raises(workflow.Incomplete):
        workflow.submit(access, first)
    with pytest.raises(workflow.Incomplete):
        handover.hand_over(access, first, archivist.pk)

    assert [one.error_count for one in desk.add(dropped).values()][:2] == [1, 0]
