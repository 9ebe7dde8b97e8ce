import logging
import os
import random
import shutil
import socket
import subprocess
import tracemalloc

import pytest

from portal.connectors.dimag.ramp import Ramp
from portal.connectors.dimag.ssh import _ImpatientSocket
from portal.connectors.errors import Refused, Unavailable
from tests.support.dimag.line import running_line
from tests.support.dimag.openssh import PASSWORD, USERNAME, make_key, running_sshd
from tests.support.dimag.site import read_all
from tests.support.needs import program
from tests.support.packages import document

LARGE = random.Random(1).randbytes(6_000_001)


@pytest.fixture
def line(dimag):
    with running_line(dimag.sshd.port) as line:
        dimag.options["sftp_port"] = line.port
        yield line


def connect(dimag, **options):
    dimag.options |= options
    with Ramp(dimag.archive.configuration) as ramp:
        return ramp.names("")


def test_a_password_signs_in_and_a_wrong_one_is_refused(dimag):
    assert connect(dimag, sftp_key="", sftp_password=PASSWORD) == []
    assert connect(dimag, sftp_password="", password=PASSWORD) == []
    with pytest.raises(Refused, match="does not accept the password or key of ramp"):
        connect(dimag, sftp_password="wrong")


def test_a_key_may_have_a_passphrase_and_windows_line_ends(dimag, tmp_path):
    locked = shutil.copy(dimag.sshd.key_file, tmp_path / "key")
    subprocess.run([program("ssh-keygen"), "-q", "-p", "-a", "1", "-N", "open sesame", "-f", locked], check=True)

    assert connect(dimag, sftp_key=locked.read_text().replace("\n", "\r\n"), sftp_password="open sesame") == []
    with pytest.raises(Refused, match="passphrase"):
        connect(dimag, sftp_password="wrong")
    with pytest.raises(Refused, match="cannot be read"):
        connect(dimag, sftp_key="not a key")
    with pytest.raises(Refused, match="does not accept"):
        connect(dimag, sftp_key=make_key(tmp_path / "stranger").read_text(), sftp_password="")


def test_the_pin_may_be_a_public_key_line(dimag):
    assert connect(dimag, host_key=dimag.sshd.public_host_key) == []


def test_a_changed_host_key_stops_a_deposit_before_any_sign_in(dimag, line):
    with running_sshd() as impostor:
        line.target_port = impostor.port

        with pytest.raises(Refused, match="host key has changed") as refusal:
            dimag.send(document(), "once")

        assert impostor.fingerprint in str(refusal.value)
        assert f"user {USERNAME}" not in impostor.log.read_text()
    assert dimag.server.of_kind("O") == []

    line.target_port = dimag.sshd.port
    assert [dimag.send(document(), "once").package_id] == dimag.server.of_kind("O")


def test_a_stalled_upload_times_out_and_is_safe_to_retry(dimag, line):
    package = document(LARGE)
    line.stall_after, dimag.timeout = 1_000_000, 5

    with pytest.raises(Unavailable):
        dimag.send(package, "once")
    assert (line.stall_after, dimag.server.of_kind("O")) == (None, [])

    dimag.timeout = 60
    dimag.send(package, "once")
    assert [dimag.server.contents[aid] for aid in dimag.server.of_kind("F")] == [LARGE]
    assert dimag.server.ramp_files() == []


def test_a_stalled_download_times_out_and_its_export_is_removed(dimag, line):
    aid = dimag.server.add_package("Plans", dimag.root, {"plan.tiff": LARGE})
    line.stall_after, dimag.timeout = 1_000_000, 5

    with pytest.raises(Unavailable, match="stopped answering"):
        read_all(dimag.archive.open_file(dimag.archivist, aid, dimag.server.of_kind("F")[0]))

    assert dimag.server.ramp_files() == []


def test_a_server_that_never_greets_times_out_without_a_logged_traceback(dimag, line, caplog):
    line.stall_after, dimag.timeout = 0, 0.3

    with caplog.at_level(logging.WARNING), pytest.raises(Unavailable, match="cannot be reached"):
        connect(dimag)

    assert caplog.records == []


def test_a_send_into_a_full_network_buffer_gives_up():
    near, far = socket.socketpair()
    with _ImpatientSocket(fileno=near.detach()) as impatient, far:
        impatient.settimeout(0.01)

        with pytest.raises(ConnectionAbortedError):
            all(impatient.send(LARGE) for _ in range(100))


def test_a_write_that_the_server_fails_is_never_taken_for_done(dimag):
    # A pipe opens like a file, and then fails each write because it cannot seek.
    os.mkfifo(pipe := dimag.server.base / "pipe")
    pipe.chmod(0o666)

    with pipe.open("r+b", 0), Ramp(dimag.archive.configuration) as ramp, pytest.raises(Unavailable, match="failed"):
        ramp.write("pipe", [b"more"])


def test_a_missing_base_folder_is_named(dimag):
    dimag.options["sftp_base"] += "/missing"

    with pytest.raises(Refused, match="base folder"):
        dimag.send(document())


def test_transfers_take_constant_memory(dimag):
    with Ramp(dimag.archive.configuration) as ramp:
        ramp.connect()
        tracemalloc.start()
        try:
            ramp.write("large", [LARGE] * 8)
            size = sum(map(len, ramp.read("large")))
            _, peak = tracemalloc.get_traced_memory()
        finally:
            tracemalloc.stop()
        ramp.remove("")

    assert size == 8 * len(LARGE)
    assert peak < 12_000_000
