from contextlib import ExitStack

import pytest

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


@pytest.fixture(scope="session")
def seal_key():
    from portal.packages.keys import KeyPair

    return KeyPair.generate("Tramesa vault")
