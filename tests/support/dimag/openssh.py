"""A real OpenSSH server on loopback that serves SFTP from a folder of its own.

It knows one made-up account, read from a private file through nss_wrapper, so it uses no system account or file.
It runs as the current user, or under root as a user id that nobody has.
"""

import contextlib
import os
import pwd
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import pytest

from tests.support.needs import eventually, free_port, program

USERNAME, PASSWORD = "ramp", "a ramp password"


@dataclass(frozen=True)
class Server:
    port: int
    folder: Path
    key_file: Path
    public_host_key: str
    fingerprint: str
    log: Path

    @property
    def logins(self):
        return self.log.read_text().count("Accepted ")

    @property
    def options(self):
        """The connection settings that reach it."""
        return {
            "sftp_host": "127.0.0.1",
            "sftp_port": self.port,
            "sftp_username": USERNAME,
            "sftp_key": self.key_file.read_text(),
            "host_key": self.fingerprint,
        }


def make_key(path, *options):
    subprocess.run([program("ssh-keygen"), "-q", "-t", "ed25519", "-N", "", *options, "-f", path], check=True)
    return path


def make_open_folder(path):
    """One that both the tests and the server can write in."""
    if not path.is_dir():
        make_open_folder(path.parent)
        path.mkdir(exist_ok=True)
        path.chmod(0o777)
    return path


@contextlib.contextmanager
def running_sshd():
    uid, gid = (os.geteuid(), os.getegid()) if os.geteuid() else (_unused_id(),) * 2
    # Not pytest's folder, which another user cannot enter.
    with tempfile.TemporaryDirectory(prefix="tramesa-sshd-") as name:
        home, port = Path(name), free_port()
        environment = _private_account(home, uid, gid)
        host_key, key_file = make_key(home / "host"), make_key(home / "client")
        settings = {
            "ListenAddress": f"127.0.0.1:{port}",
            "HostKey": host_key,
            "AuthorizedKeysFile": f"{key_file}.pub",
            "PasswordAuthentication": "yes",
            "KbdInteractiveAuthentication": "no",
            "UsePAM": "no",
            "StrictModes": "no",
            "PidFile": "none",
            "DisableForwarding": "yes",
            "Subsystem": "sftp internal-sftp",
            "ForceCommand": "internal-sftp",
        }
        (home / "config").write_text("".join(f"{key} {value}\n" for key, value in settings.items()))
        log = home / "log"
        log.touch()
        switch = {}
        if os.geteuid() == 0:
            switch = {"user": uid, "group": gid, "extra_groups": []}
            for path in (home, *home.iterdir()):
                os.chown(path, uid, gid)
        command = [program("sshd"), "-D", "-f", home / "config", "-E", log]
        listed = subprocess.check_output([program("ssh-keygen"), "-lf", f"{host_key}.pub"], text=True)
        with subprocess.Popen(command, env=environment, cwd=home, **switch) as process:
            try:
                eventually(lambda: process.poll() is not None or "listening" in log.read_text(), "sshd")
                assert process.poll() is None, log.read_text()
                public = (home / "host.pub").read_text()
                yield Server(port, make_open_folder(home / "files"), key_file, public, listed.split()[1], log)
            finally:
                process.terminate()


def _unused_id():
    return min(set(range(60100, 61000)) - {account.pw_uid for account in pwd.getpwall()})


def _private_account(home, uid, gid):
    library = next(Path("/usr/lib").glob("*/libnss_wrapper.so"), None)
    if library is None:
        pytest.skip("needs libnss-wrapper")
    hashed = subprocess.check_output([program("openssl"), "passwd", "-6", "-stdin"], input=PASSWORD, text=True).strip()
    (home / "passwd").write_text(f"{USERNAME}:{hashed}:{uid}:{gid}::{home}:/bin/sh\n")
    (home / "group").write_text(f"{USERNAME}:x:{gid}:\n")
    return {"LD_PRELOAD": str(library), "NSS_WRAPPER_PASSWD": f"{home}/passwd", "NSS_WRAPPER_GROUP": f"{home}/group"}
