"""The stand-in cannot search `alternate-id` unless a test says so."""

import os
import threading
import time

import pytest

from portal.connectors.errors import Duplicate, OutcomeUnknown, Unavailable
from portal.connectors.exchange import SendOptions
from tests.support.needs import eventually
from tests.support.packages import document

REFERENCE = "7d1e2c44-0a53-4c0e-9d0b-5f6a7e8c9b10"
either_way = pytest.mark.parametrize("choose_aids", [True, False])


def lookalikes(dimag, package):
    return dimag.archive.lookalikes(dimag.archivist, package, SendOptions(REFERENCE))


def age_the_ramp(dimag, seconds):
    for path in dimag.server.base.rglob("control.xml"):
        os.utime(path, (time.time() - seconds,) * 2)


@either_way
def test_after_a_lost_reply_the_package_is_found_and_never_imported_again(dimag, dimag_proxy, choose_aids):
    dimag.options["choose_aids"] = choose_aids
    package = document()
    dimag_proxy.drop_reply("importDoc")

    with pytest.raises(OutcomeUnknown):
        dimag.send(package, REFERENCE)

    (aid,) = dimag.server.of_kind("O")
    assert lookalikes(dimag, package) == [aid]
    assert dimag.send(package, REFERENCE).package_id == aid
    assert dimag.server.calls.count("importDoc") == 1
    assert list((dimag.server.base / "tramesa").iterdir()) == []


@either_way
def test_nothing_is_sent_while_the_first_import_is_still_running(dimag, choose_aids):
    dimag.options["choose_aids"] = choose_aids
    package, finish = document(), threading.Event()
    dimag.server.before_import = finish.wait
    first = threading.Thread(target=dimag.send, args=(package, REFERENCE))
    first.start()
    try:
        eventually(lambda: "importDoc" in dimag.server.calls or not first.is_alive(), "the import")
        with pytest.raises(Unavailable, match="still be importing"):
            lookalikes(dimag, package)
        with pytest.raises(Unavailable, match="still be importing"):
            dimag.send(package, REFERENCE)
    finally:
        finish.set()
        first.join()

    assert lookalikes(dimag, package) == dimag.server.of_kind("O")
    assert (dimag.server.calls.count("importDoc"), len(dimag.server.of_kind("O"))) == (1, 1)


@pytest.mark.parametrize(("choose_aids", "too_soon", "long_enough"), [(True, 0, 300), (False, 3600, 90_000)])
def test_a_request_that_never_arrived_is_withdrawn_in_time(dimag, dimag_proxy, choose_aids, too_soon, long_enough):
    dimag.options["choose_aids"] = choose_aids
    package = document()
    dimag_proxy.drop_request("importDoc")
    with pytest.raises(OutcomeUnknown):
        dimag.send(package, REFERENCE)

    age_the_ramp(dimag, too_soon)
    with pytest.raises(Unavailable):
        lookalikes(dimag, package)
    age_the_ramp(dimag, long_enough)
    assert lookalikes(dimag, package) == []
    assert dimag.server.ramp_files() == []

    assert [dimag.send(package, REFERENCE).package_id] == dimag.server.of_kind("O")


def test_an_import_that_searches_miss_can_only_be_updated_by_a_second(dimag, dimag_proxy):
    package = document()
    dimag.send(package, REFERENCE)
    before = set(dimag.server.objects)
    searchable, dimag.server.searchable = dimag.server.searchable, set()
    dimag.server.before_import = lambda: dimag.server.searchable.update(searchable)

    dimag.send(package, REFERENCE)

    assert (dimag.server.calls.count("importDoc"), set(dimag.server.objects)) == (2, before)


def test_the_reference_is_looked_up_as_alternate_id_where_dimag_can(dimag):
    dimag.server.searchable.add("alternate-id")
    aid = dimag.server.add_package("Renamed throughout", dimag.root, alternate_id=REFERENCE)
    dimag.server.add_package("In another fonds", dimag.other_root, alternate_id=REFERENCE)

    assert lookalikes(dimag, document()) == [aid]


def test_a_failure_after_the_import_is_an_unknown_outcome(dimag, dimag_proxy):
    dimag_proxy.answer_html("exportDoc", 503)

    with pytest.raises(OutcomeUnknown, match="took the package"):
        dimag.send(document(), REFERENCE)


def test_an_earlier_attempt_with_other_files_or_in_another_fonds_is_never_overwritten(dimag):
    aid = dimag.send(document(b"first"), REFERENCE).package_id

    with pytest.raises(Duplicate):
        dimag.send(document(b"second"), REFERENCE)
    with pytest.raises(Duplicate):
        dimag.send(document(b"first"), REFERENCE, root=dimag.other_root)

    assert (dimag.server.calls.count("importDoc"), dimag.server.objects[aid]["pid"]) == (1, dimag.root)
