from tests.support.saem.fixtures import harvested, link, saem, service  # noqa: F401
