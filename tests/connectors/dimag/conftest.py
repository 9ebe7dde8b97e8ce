from tests.support.dimag.fixtures import dimag, dimag_fonds, dimag_proxy, sshd  # noqa: F401
