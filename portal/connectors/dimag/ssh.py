"""Reaching the SFTP server: its pinned host key, signing in, and the tuning that makes paramiko fast."""

import base64
import hashlib
import io
import logging
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any
from urllib.parse import urlsplit

import paramiko

from portal.connectors import http
from portal.connectors.configuration import Configuration
from portal.connectors.dimag import options
from portal.connectors.errors import LOGIN_REFUSED, Refused, Unavailable
from portal.packages.messages import Message

FAILURES = (OSError, EOFError, paramiko.SSHException, paramiko.SFTPError)
_WINDOW_BYTES = 8 << 20
_PACKET_BYTES = 256 << 10

# paramiko logs a traceback for each failure that it also raises.
_quiet = logging.getLogger(__name__)
_quiet.addHandler(logging.NullHandler())
_quiet.propagate = False


class UnconfirmedHost(Refused):
    """The server's key is not the pinned one, so no password was sent to it."""

    def __init__(self, fingerprint: str, *, changed: bool) -> None:
        if changed:
            message = Message(
                "The file server's host key has changed to %(fingerprint)s, so nothing was sent to it. "
                "An administrator must check the new key with the archive's operator and confirm it.",
                fingerprint=fingerprint,
            )
        else:
            message = Message(
                "The file server's host key is %(fingerprint)s. "
                "An administrator must check it with the archive's operator and confirm it.",
                fingerprint=fingerprint,
            )
        super().__init__("host-key-changed" if changed else "host-key-unconfirmed", message, fingerprint)
        self.fingerprint = fingerprint


class _ImpatientSocket(socket.socket):
    """paramiko retries a send that timed out for ever, so a stalled network would never end an upload."""

    patience = 0.0
    stalled = False

    def send(self, data: Any, flags: int = 0, /) -> int:
        deadline = time.monotonic() + self.patience
        while not self.stalled:
            try:
                return super().send(data, flags)
            except TimeoutError:
                self.stalled = time.monotonic() > deadline
        raise ConnectionAbortedError("timed out")


def connect(configuration: Configuration) -> tuple[paramiko.Transport, paramiko.SFTPClient]:
    host: Any = configuration.option(options.SFTP_HOST) or urlsplit(http.check_url(configuration.url)).hostname
    port = int(configuration.option(options.SFTP_PORT))
    key = _private_key(configuration)
    try:
        transport = _transport(host, port, configuration.timeout)
        with _closed_on_failure(transport, configuration.timeout):
            _check_host_key(transport, configuration.option(options.HOST_KEY).strip(), configuration.timeout)
            _sign_in(transport, configuration, key)
            channel = transport.open_session(timeout=configuration.timeout)
            channel.settimeout(configuration.timeout)
            channel.invoke_subsystem("sftp")
            return transport, paramiko.SFTPClient(channel)
    except (*FAILURES, OverflowError, UnicodeError) as error:
        message = Message("The archive's file server at %(host)s cannot be reached.", host=f"{host}:{port}")
        raise Unavailable("sftp-unreachable", message, repr(error)) from error


def has_stalled(transport: paramiko.Transport) -> bool:
    return getattr(transport.sock, "stalled", False)


def _transport(host: str, port: int, timeout: float) -> paramiko.Transport:
    connection = _ImpatientSocket(fileno=socket.create_connection((host, port), timeout).detach())
    connection.patience = timeout
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    transport = paramiko.Transport(connection, default_window_size=_WINDOW_BYTES, default_max_packet_size=_PACKET_BYTES)
    transport.set_log_channel(_quiet.name)
    transport.set_keepalive(30)  # The connection idles while DIMAG imports or exports.
    security = transport.get_security_options()
    security.ciphers = sorted((c for c in security.ciphers if "cbc" not in c), key=lambda cipher: "gcm" not in cipher)
    return transport


@contextmanager
def _closed_on_failure(transport: paramiko.Transport, timeout: float) -> Iterator[None]:
    # Some steps of the handshake have no timeout of their own.
    watchdog = threading.Timer(timeout * 2, transport.close)
    watchdog.start()
    try:
        yield
    except BaseException:
        transport.close()
        raise
    finally:
        watchdog.cancel()


def _check_host_key(transport: paramiko.Transport, pinned: str, timeout: float) -> None:
    security = transport.get_security_options()
    # A server has several keys: ask first for the kind that a pinned public key names.
    named = pinned.replace("ssh-rsa", "rsa-sha2-512").split()
    security.key_types = sorted(security.key_types, key=lambda kind: kind not in named)
    transport.start_client(timeout=timeout)
    offered = transport.get_remote_server_key().fingerprint
    if offered not in map(_fingerprint, pinned.split()):
        raise UnconfirmedHost(offered, changed=bool(pinned))


def _fingerprint(word: str) -> str:
    """Of one word of a public key line. What is a fingerprint already stays as it is."""
    with suppress(ValueError):
        digest = hashlib.sha256(base64.b64decode(word, validate=True)).digest()
        word = "SHA256:" + base64.b64encode(digest).decode()
    return word.rstrip("=")


def _private_key(configuration: Configuration) -> paramiko.PKey | None:
    text = configuration.option(options.SFTP_KEY).strip()
    if not text:
        return None
    passphrase = configuration.option(options.SFTP_PASSWORD) or None
    for kind in (paramiko.Ed25519Key, paramiko.ECDSAKey, paramiko.RSAKey):
        with suppress(paramiko.SSHException, ValueError, TypeError, IndexError):
            return kind.from_private_key(io.StringIO(text.replace("\r\n", "\n") + "\n"), passphrase)
    raise Refused("sftp-key", Message("The SFTP private key cannot be read. Check the key and its passphrase."))


def _sign_in(transport: paramiko.Transport, configuration: Configuration, key: paramiko.PKey | None) -> None:
    option = configuration.option
    username = option(options.SFTP_USERNAME) or option(options.USERNAME)
    try:
        if key:
            transport.auth_publickey(username, key)
        else:
            transport.auth_password(username, option(options.SFTP_PASSWORD) or option(options.PASSWORD))
    except paramiko.AuthenticationException as error:
        if not transport.is_active() or "timeout" in str(error):
            raise
    if not transport.is_authenticated():
        message = Message("The archive's file server does not accept the password or key of %(user)s.", user=username)
        raise Refused(LOGIN_REFUSED, message)
