from contextlib import ExitStack
from io import StringIO

import pytest
from django.core.management import call_command

from tests.support.copies import FolderCopy
from tests.vault.local import local_vault


@pytest.fixture
def open_vault(tmp_path, portal_key, seal_key):
    """Serves this test's own vault folder with some settings. Calling it again is a restart."""
    with ExitStack() as stack:

        def start(**settings):
            stack.close()
            return stack.enter_context(local_vault(tmp_path / "vault", portal_key, seal_key, **settings))

        yield start


@pytest.fixture
def local(open_vault):
    return open_vault()


@pytest.fixture
def disk(tmp_path):
    """A place for a replica, which does not exist yet."""
    return FolderCopy(tmp_path / "disk")


@pytest.fixture(params=["disk", "bucket"])
def replica(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def command(tmp_path, monkeypatch):
    """`tramesa vault` on this test's folder. It returns the output, which is also kept as `.out`."""
    monkeypatch.setattr("portal.vault.management.portal_copy.spare_for", lambda package_id: None)  # There is no portal.
    monkeypatch.setenv("TRAMESA_DATA", str(tmp_path / "data"))
    monkeypatch.setenv("TRAMESA_VAULT_FOLDER", str(tmp_path / "vault"))

    def run(*arguments):
        run.out, run.remarks = StringIO(), StringIO()
        call_command("vault", *map(str, arguments), stdout=run.out, stderr=run.remarks)
        return run.out.getvalue()

    def remarks_on(*arguments):
        run(*arguments)
        return run.remarks.getvalue()

    run.remarks_on = remarks_on
    return run


@pytest.fixture
def with_replicas(open_vault, monkeypatch):
    """Starts the vault with these replicas, and gives the command the same."""

    def start(*replicas, **settings):
        locations = tuple(replica.location for replica in replicas)
        monkeypatch.setenv("TRAMESA_VAULT_REPLICAS", ", ".join(locations))
        return open_vault(replicas=locations, **settings)

    return start


@pytest.fixture(scope="session")
def seal_key():
    from portal.packages.keys import KeyPair

    return KeyPair.generate("Tramesa vault")
