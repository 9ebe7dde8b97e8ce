import socket

import pytest

from portal.connectors import http
from portal.connectors.errors import OutcomeUnknown, Refused, Unavailable
from tests.support.certificates import elliptic_pair, server_tls
from tests.support.proxy import running_proxy


@pytest.fixture
def server():
    with running_proxy() as server:
        yield server


@pytest.fixture
def closed_port():
    """Ours for the whole test, and not listening."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{holder.getsockname()[1]}"


def post(url, ca_bundle="", changes=True, timeout=60, **limit):
    with http.make_session(ca_bundle) as session:
        response = http.request(session, "POST", url, timeout=timeout, changes=changes, data=b"x")
        body = http.read_body(response, changes=changes, **limit)
    if response.status_code != 200:
        raise http.unexpected_reply(response, body, changes=changes)
    return body


def failure(kind, *args, **kwargs):
    with pytest.raises(kind) as raised:
        post(*args, **kwargs)
    return raised.value.code


@pytest.mark.parametrize("url", ["https://archive.example", "http://localhost:8001", "http://[::1]:8001/base"])
def test_tls_and_loopback_addresses_are_accepted(url):
    assert http.check_url(f" {url}\n") == url


@pytest.mark.parametrize(
    ("url", "code"),
    [
        ("http://archive.example", "url-insecure"),
        ("http://127.0.0.1.example", "url-insecure"),
        ("https://user:word@archive.example", "url-credentials"),
        ("archive.example", "url-invalid"),
        ("ftp://archive.example", "url-invalid"),
        ("https://archive.example:port", "url-invalid"),
        ("https://archive example", "url-invalid"),
        ("https://[", "url-invalid"),
        ("https://archive..example", "url-invalid"),
    ],
)
def test_other_addresses_are_refused_with_the_cause(url, code):
    with pytest.raises(Refused) as raised:
        http.check_url(url)
    assert raised.value.code == code


def test_a_refused_connection_never_left(closed_port):
    assert failure(Unavailable, closed_port) == "connection-refused"


def test_an_unknown_name_never_left(monkeypatch):
    def unknown(*args, **kwargs):
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")

    monkeypatch.setattr(socket, "getaddrinfo", unknown)
    assert failure(Unavailable, "https://localhost") == "dns"


def test_tls_is_trusted_only_through_the_right_bundle(tmp_path):
    pair = elliptic_pair()
    with running_proxy(tls=server_tls(tmp_path, pair)) as server:
        server.answer(body=b"hello", times=None)
        assert failure(Unavailable, server.url) == "tls-trust"
        assert failure(Unavailable, server.url, elliptic_pair().certificate_pem) == "tls-trust"
        assert server.exchanges == []
        assert post(server.url, "Emès per l'arxiu\n" + pair.certificate_pem) == b"hello"


def test_a_trusted_certificate_for_another_host_is_not_accepted(tmp_path):
    pair = elliptic_pair("127.0.0.2")
    with running_proxy(tls=server_tls(tmp_path, pair)) as server:
        assert failure(Unavailable, server.url, pair.certificate_pem) == "tls-trust"


@pytest.mark.parametrize(("changes", "kind"), [(True, OutcomeUnknown), (False, Unavailable)])
def test_a_call_that_may_have_arrived_is_in_doubt_only_if_it_changes_something(server, changes, kind):
    server.answer(body=b"a whole reply", times=None)
    with running_proxy(server.url) as proxy:
        proxy.drop_reply()
        proxy.cut()
        proxy.answer_html()
        proxy.delay()
        codes = [failure(kind, proxy.url, changes=changes) for _ in range(3)]
        codes.append(failure(kind, proxy.url, changes=changes, timeout=0.2))
    assert codes == ["connection-lost", "connection-lost", "html-reply", "timeout"]


def test_an_earlier_failure_does_not_make_a_lost_reply_look_safe(server, closed_port):
    server.drop_request()
    try:
        post(closed_port)
    except Unavailable:
        assert failure(OutcomeUnknown, server.url) == "connection-lost"
    assert len(server.exchanges) == 1


def test_a_redirect_is_reported_and_not_followed(server):
    server.answer(status=307, headers={"Location": f"{server.url}/elsewhere"})
    assert failure(Unavailable, server.url) == "redirect"
    assert len(server.exchanges) == 1


def test_loopback_ignores_proxy_variables(server, closed_port, monkeypatch):
    monkeypatch.setenv("http_proxy", closed_port)
    monkeypatch.setenv("no_proxy", "")
    server.answer(body=b"direct")
    assert post(server.url) == b"direct"


def test_a_reply_past_the_limit_is_refused(server):
    server.answer(body=b"x" * 101)
    assert failure(Refused, server.url, changes=False, limit=100) == "reply-too-large"
