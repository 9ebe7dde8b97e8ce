from tests.support.saem.fixtures import saem  # noqa: F401
