from tests.support.saem.fixtures import link, saem, service  # noqa: F401
