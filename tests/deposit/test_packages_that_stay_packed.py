"""A ZIP, tar or 7z file that is archived as a document still passes on its rules, and is verified."""

import io
import zipfile

import pytest

from portal.packages.vocabulary import PUBLIC, RESTRICTED
from tests.support import packages, signing
from tests.support.desk import ACCESS, files_by_deposit, set_defaults, start, start_batch
from tests.support.exchange import PAYLOAD, bag, seda, under
from tests.support.packages import tar_of, zip_of

CLOSED = seda("<AccessRule><Rule>ACC-00002</Rule></AccessRule>")
DAMAGED = bag() | {"data/acta.txt": b"Changed"}
FOLDER = {"folder": "Transfer"}


@pytest.fixture
def fonds(fonds):
    return set_defaults(fonds, PUBLIC)


def said(deposit, *, warning=False):
    return " ".join(str(problem) for problem in deposit.found_problems if problem.warning == warning)


def ready(access):
    return packages.zip_bytes(packages.case_file({"a.txt": b"a"}, **{ACCESS: access}))


def test_a_packed_rule_restricts_and_a_packed_fault_is_refused_by_name(clerk, fonds):
    desk = start(clerk, fonds)
    desk.edit(**{ACCESS: PUBLIC})

    deposit = desk.add({"sip.zip": zip_of(CLOSED), "bag.tar": tar_of(under("b", DAMAGED)), "cover.txt": b"c"}, **FOLDER)

    assert said(deposit) == (
        "In “bag.tar”: “data/acta.txt” does not match its checksum in manifest-sha512.txt. "
        "Remove “bag.tar”, and add a corrected one."
    )
    assert "This record is restricted. “sip.zip” has a rule on access (AccessRule)." in desk.tab().words
    assert not deposit.public
    desk.tab("file", deposit.files.get(name="bag.tar").pk).press("Remove")
    assert said(desk.settle()) == ""
    assert "In “sip.zip”: SEDA package: 3 files match manifest.xml." in desk.tab().words


def test_a_rule_counts_in_a_ready_package_and_in_a_container_in_a_container(clerk, fonds):
    with zipfile.ZipFile(io.BytesIO(ready(RESTRICTED))) as opened:
        unzipped = {name: opened.read(name) for name in opened.namelist()}
    for files, is_public in (
        ({"ready.zip": ready(PUBLIC)}, True),
        ({"ready.zip": ready(RESTRICTED)}, False),
        (under("ready", unzipped), False),
        ({"all.tar": tar_of({"in/sip.zip": zip_of(CLOSED), "note.txt": b"n"})}, False),
    ):
        deposit = start(clerk, fonds).add({"cover.txt": b"c"} | files, **FOLDER)

        assert (deposit.public, said(deposit)) == (is_public, ""), list(files)


def test_what_cannot_be_looked_into_is_said_to_be_unchecked(clerk, fonds):
    deep = zip_of(CLOSED)
    for _ in range(3):
        deep = zip_of({"in.zip": deep})
    files = {"cut.zip": zip_of(CLOSED)[:-40], "deep.zip": deep, "photos.zip": zip_of(PAYLOAD)}

    warnings = said(start(clerk, fonds).add(files, **FOLDER), warning=True)

    assert "“cut.zip” could not be opened, so nothing in it was verified" in warnings
    assert "“deep.zip/in.zip/in.zip/in.zip” could not be opened" in warnings
    assert "photos.zip" not in warnings


def test_a_packed_fault_is_a_warning_where_the_container_is_rightly_as_it_is(clerk, fonds):
    vouched_for, backup = bag({"old.zip": zip_of(DAMAGED)}), {"old.zip": zip_of(under("b", DAMAGED) | PAYLOAD)}
    for files in (vouched_for, backup):
        deposit = start(clerk, fonds).add(files, **FOLDER)

        assert (said(deposit), "data/acta.txt” does not match" in said(deposit, warning=True)) == ("", True)


@pytest.mark.parametrize("order", [list, reversed])
def test_a_container_with_a_signature_beside_it_stays_a_document(clerk, fonds, order):
    packed = zip_of(CLOSED)
    files = dict(order({"a.zip": packed, "a.zip.p7s": signing.cms(packed, signing.secretary())}.items()))
    desk, batch = start(clerk, fonds), start_batch(clerk, fonds)
    for each in (desk, batch):
        each.add(files, cut_after=1)

    deposit = desk.add(files | {"b.zip": zip_of({"b.txt": b"b"})})

    assert {file.name: file.signs and file.signs.name for file in deposit.files.all()} == {
        "a.zip": None,
        "a.zip.p7s": "a.zip",
        "b.txt": None,
    }
    assert not deposit.public
    assert list(files_by_deposit(batch.add(files)).values()) == [["a.zip", "a.zip.p7s"]]
