"""HTTP for every connector: verified TLS, timeouts, bounded replies, and failures as the three kinds of error.

`changes` says whether a call alters the remote service. If such a call may have arrived, its failure is an
`OutcomeUnknown`. Every other failure to talk is an `Unavailable`.
"""

import ipaddress
import re
import socket
import ssl
from collections.abc import Iterator
from functools import lru_cache
from typing import Any
from urllib.parse import urlsplit

import requests
from requests.adapters import HTTPAdapter
from requests.utils import DEFAULT_CA_BUNDLE_PATH, get_environ_proxies
from urllib3 import exceptions as urllib3

from portal.connectors import request_ids
from portal.connectors.errors import ConnectorError, OutcomeUnknown, Refused, Unavailable
from portal.connectors.exchange import MB
from portal.packages.messages import Message

MAX_REPLY_BYTES = 256 * MB
CONNECT_SECONDS = 30
"""Also the longest that sending one chunk of a request may take."""
CHUNK_BYTES = 1 << 20
_FAILURES = (requests.RequestException, urllib3.HTTPError)
_NOT_HTTP_OVER_TLS = {"WRONG_VERSION_NUMBER", "UNSUPPORTED_PROTOCOL", "RECORD_LAYER_FAILURE"}


def is_loopback(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def check_url(url: str) -> str:
    """The address without surrounding spaces. Plain HTTP is for loopback only."""
    url = url.strip()
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        requests.Request("GET", url).prepare()
        (parts.hostname or "").encode("idna")
    except ValueError:
        usable = False
    # Parsers disagree on where the host ends if there is a backslash.
    if not usable or re.search(r"[\s\\\x00-\x1f]", url):
        raise Refused("url-invalid", Message("That is not a web address. It should start with https://."))
    if "@" in parts.netloc:
        raise Refused("url-credentials", Message("Leave the user name and password out of the address."))
    if parts.scheme == "http" and not is_loopback(url):
        message = Message("The address must start with https://. Plain HTTP is accepted only on this machine.")
        raise Refused("url-insecure", message)
    return url


@lru_cache(maxsize=16)
def tls_context(ca_bundle: str = "") -> ssl.SSLContext:
    """Trusts the PEM certificates given and no others, or else the system's roots and Mozilla's."""
    if not ca_bundle.strip():
        context = ssl.create_default_context()
        context.load_verify_locations(DEFAULT_CA_BUNDLE_PATH)
        return context
    try:
        context = ssl.create_default_context(cadata=ca_bundle.encode("ascii", "ignore").decode())
    except (ssl.SSLError, ValueError) as error:
        message = Message("The trusted TLS certificates cannot be read. They must be in PEM format.")
        raise Refused("ca-bundle-invalid", message, str(error)) from error
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    return context


class _VerifyingAdapter(HTTPAdapter):
    def __init__(self, ca_bundle: str) -> None:
        super().__init__()
        self._ca_bundle = ca_bundle

    def build_connection_pool_key_attributes(self, request: Any, verify: Any, cert: Any = None) -> Any:
        host, _ = super().build_connection_pool_key_attributes(request, True, cert)
        return host, {"ssl_context": tls_context(self._ca_bundle), "cert_reqs": "CERT_REQUIRED"}

    def cert_verify(self, conn: Any, url: Any, verify: Any, cert: Any) -> None:
        """The context decides. The inherited method would add the usual roots to it."""


class _Session(requests.Session):
    def get_redirect_target(self, resp: requests.Response) -> None:
        """None, or requests would read a redirect's whole body even when told not to follow it."""


def make_session(ca_bundle: str = "") -> requests.Session:
    """For use with `request`. It reads nothing from the environment, .netrc included."""
    session = _Session()
    session.trust_env = False
    session.headers["User-Agent"] = "Tramesa"
    session.mount("https://", _VerifyingAdapter(ca_bundle))
    return session


def request(
    session: requests.Session, method: str, url: str, *, timeout: float, changes: bool = False, **options: Any
) -> requests.Response:
    """Returns once the headers are in, whatever the status. Pass the reply to `read_body` or `iter_body`."""
    url = check_url(url)
    if identifier := request_ids.current.get():
        options["headers"] = {request_ids.HEADER: identifier, **(options.get("headers") or {})}
    try:
        return session.request(
            method,
            url,
            timeout=(min(timeout, CONNECT_SECONDS), timeout),
            proxies={} if is_loopback(url) else get_environ_proxies(url),
            allow_redirects=False,
            stream=True,
            **options,
        )
    except _FAILURES as error:
        raise translate(error, url, changes=changes) from error


def iter_body(response: requests.Response, *, changes: bool = False) -> Iterator[bytes]:
    with response:
        try:
            yield from response.iter_content(CHUNK_BYTES)
        except _FAILURES as error:
            raise translate(error, response.url, changes=changes) from error


def read_body(response: requests.Response, *, changes: bool = False, limit: int = MAX_REPLY_BYTES) -> bytes:
    chunks, size = [], 0
    with response:
        for chunk in iter_body(response, changes=changes):
            size += len(chunk)
            if size > limit:
                message = Message("The reply is larger than the limit of %(limit)s MB.", limit=max(1, limit // MB))
                raise (OutcomeUnknown if changes else Refused)("reply-too-large", message)
            chunks.append(chunk)
    return b"".join(chunks)


def is_html(body: bytes) -> bool:
    return bool(re.match(rb"(?:\xef\xbb\xbf)?\s*(?:<\?xml[^>]*>\s*)?<(?:!doctype html|html|head|body|h1)", body, re.I))


def unexpected_reply(response: requests.Response, body: bytes, *, changes: bool = False) -> ConnectorError:
    """The error for a reply that is not the protocol's: a redirect, a proxy's page, a bare status."""
    status, host = response.status_code, _host(response.url)
    words = " ".join(re.sub(r"<[^<>]*>", " ", body[:4000].decode(errors="replace")).split())
    detail = "".join(filter(str.isprintable, f"HTTP {status} {words}"))[:300].strip()
    if status == 413:
        return Refused(
            "request-too-large", Message("%(host)s does not accept a request this large.", host=host), detail
        )
    if 300 <= status < 400:
        target = response.headers.get("Location", "")[:300]
        code = "redirect"
        message = Message("%(host)s redirects to %(target)s. Check the address.", host=host, target=target)
    elif is_html(body):
        code = "html-reply"
        message = Message(
            "%(host)s answered with a web page (HTTP %(status)s). A proxy may be in the way, or the address is wrong.",
            host=host,
            status=status,
        )
    else:
        code = "bad-reply"
        message = Message("%(host)s gave a reply that cannot be read (HTTP %(status)s).", host=host, status=status)
    turned_away = status in (301, 307, 308, 401, 403, 404, 405, 407, 429)
    return (OutcomeUnknown if changes and not turned_away else Unavailable)(code, message, detail)


def translate(error: BaseException, url: str, *, changes: bool = False) -> ConnectorError:
    """A failure of requests. Only those that come before a connection exists prove that nothing left."""
    causes, host = list(_causes(error)), _host(url)
    detail = str(causes[-1])[:300] or type(causes[-1]).__name__

    def caused_by(*kinds: type[BaseException]) -> bool:
        return any(isinstance(cause, kinds) for cause in causes)

    if caused_by(socket.gaierror):
        return Unavailable("dns", Message("The name %(host)s is not known. Check its spelling.", host=host), detail)
    if caused_by(ssl.SSLCertVerificationError):
        message = Message(
            "The TLS certificate of %(host)s is not trusted. An administrator must check it, or add its issuer.",
            host=host,
        )
        return Unavailable("tls-trust", message, detail)
    if any(isinstance(cause, ssl.SSLError) and getattr(cause, "reason", "") in _NOT_HTTP_OVER_TLS for cause in causes):
        code, message = "tls-failed", Message("No secure connection to %(host)s could be made.", host=host)
    elif caused_by(urllib3.NewConnectionError):
        return Unavailable("connection-refused", Message("%(host)s is not accepting connections.", host=host), detail)
    elif caused_by(urllib3.ConnectTimeoutError):
        return Unavailable("connect-timeout", Message("%(host)s could not be reached in time.", host=host), detail)
    elif caused_by(TimeoutError, urllib3.ReadTimeoutError):
        code, message = "timeout", Message("%(host)s did not answer in time.", host=host)
    else:
        code, message = "connection-lost", Message("The connection to %(host)s was cut.", host=host)
    return (OutcomeUnknown if changes else Unavailable)(code, message, detail)


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    """Explicit causes only: an implicit context may be an earlier call's failure that is still being handled."""
    while error is not None:
        yield error
        wrapped = (getattr(error, "reason", None), *error.args, error.__cause__)
        error = next((cause for cause in wrapped if isinstance(cause, BaseException)), None)


def _host(url: str) -> str:
    return urlsplit(url).netloc
