import pytest

from bench.faults import Held, differences, run
from tests.support.sabotage import KINDS

SENT = Held("id-1", {"a.bin": "sum"})


@pytest.mark.timeout(1200)
def test_each_deposit_is_archived_once_through_every_kind_of_fault(tmp_path):
    report = run(len(KINDS) + 1, seed=1, folder=tmp_path)
    assert report.problems == []
    assert set(report.faults) == set(KINDS)


@pytest.mark.parametrize(
    ("found", "complaints"),
    [
        ([("A", SENT)], []),
        ([], ["A is in storage 0 times"]),
        ([("A", SENT), ("A", SENT._replace(id="id-2"))], ["A is in storage 2 times"]),
        ([("A", SENT._replace(id="id-2"))], ["A has another id in storage"]),
        ([("A", SENT._replace(files={"a.bin": "another"}))], ["A has other bytes in storage"]),
        ([("A", SENT), ("B", SENT)], ["B is in storage, and was never sent"]),
    ],
)
def test_the_run_notices_a_package_that_is_lost_doubled_or_changed(found, complaints):
    assert list(differences({"A": SENT}, found, "storage")) == complaints
