"""Each test has a vault of its own, which does its background work only when `vault.tend()` says so."""

import pytest

from portal.preservation import jobs
from tests.support.copies import FolderCopy
from tests.support.deposits import draft, settle, step, submit
from tests.vault.local import local_vault


@pytest.fixture
def replicas():
    return []


@pytest.fixture
def disk(tmp_path, replicas):
    """A replica. Ask for it before anything that needs the vault."""
    replicas.append(FolderCopy(tmp_path / "disk"))
    return replicas[-1]


@pytest.fixture
def vault(tmp_path, portal_key, replicas):
    locations = tuple(replica.location for replica in replicas)
    with local_vault(tmp_path / "vault", portal_key, portal_key, replicas=locations) as local:
        yield local


@pytest.fixture
def archived(clerk, fonds, run_jobs, mailoutbox):
    """A restricted case file that has been read back once."""
    deposit = step(settle(submit(draft(clerk, fonds, name="1 Disciplinary"))))
    assert deposit.verified_at
    run_jobs()
    mailoutbox.clear()
    return deposit


@pytest.fixture
def listen(run_jobs):
    def hear_the_vault():
        jobs.follow_up()
        run_jobs()

    return hear_the_vault
