from tests.support.dimag.fixtures import dimag, sshd  # noqa: F401
from tests.support.remote import remote  # noqa: F401
