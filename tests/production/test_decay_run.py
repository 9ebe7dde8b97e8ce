import pytest

from bench.decay import COPIES, UPSETS, run, unlike
from tests.support.copies import FolderCopy
from tests.support.packages import document
from tests.vault.local import local_vault


@pytest.mark.timeout(1200)
def test_every_package_ends_whole_in_three_copies_through_every_kind_of_harm(tmp_path):
    assert run(len(UPSETS), seed=1, folder=tmp_path).problems == []


def test_the_run_notices_a_copy_that_is_not_whole(tmp_path, portal_key):
    with local_vault(tmp_path / "vault", portal_key, portal_key, replicas=(str(tmp_path / "disk"),)) as local:
        local.deposit(document())
        local.tend()
    copies = {COPIES[0]: local.storage, "the folder": (disk := FolderCopy(tmp_path / "disk"))}
    assert list(unlike(copies, 1)) == []

    disk.flip(disk.find("acta.txt"))

    assert [words.partition(":")[0] for words in unlike(copies, 2)] == [
        "ocfl-py finds 1 objects in the vault",
        "The objects in the folder are not those in the vault",
        "ocfl-py refuses the folder",
    ]
