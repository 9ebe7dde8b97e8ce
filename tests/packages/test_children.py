import socket
import subprocess

import pytest

from portal.packages.extraction import Children
from tests.support.needs import program


def test_a_child_has_no_network():
    if subprocess.run([program("unshare"), "--user", "--net", "true"]).returncode:
        pytest.skip("needs the right to make a network namespace")
    with socket.create_server(("127.0.0.1", 0)) as server, pytest.raises(OSError, match="unreachable"):
        Children(at_once=1, memory_bytes=1024**3).call(socket.create_connection, server.getsockname(), seconds=60)
