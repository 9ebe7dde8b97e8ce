from tests.support.remote import remote  # noqa: F401
