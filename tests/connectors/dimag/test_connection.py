import logging
import traceback
from xml.sax.saxutils import escape

import pytest

from portal.connectors.errors import ConnectorError
from portal.connectors.identity import Identity
from tests.support.dimag.standin import PASSWORD
from tests.support.proxy import envelope, fault


def last_finding(dimag, identity=None):
    *passed, last = dimag.archive.test(identity or dimag.member())
    assert all(finding.ok for finding in passed)
    return last


def test_a_working_connection_passes_every_step_and_leaves_nothing(dimag):
    dimag.server.has_afis = True

    findings = dimag.archive.test(dimag.member(afis_prefix="8"))

    assert [(f.code, f.ok) for f in findings] == [
        (c, True) for c in ("status", "login", "sftp", "ramp", "root", "afis")
    ]
    assert dimag.server.ramp_files() == []


def test_an_unknown_host_key_is_offered_and_works_once_it_is_confirmed(dimag):
    del dimag.options["host_key"]
    logins = dimag.sshd.logins

    finding = last_finding(dimag, Identity("admin"))

    assert (finding.ok, finding.offer, dimag.sshd.logins) == (False, {"host_key": dimag.sshd.fingerprint}, logins)
    dimag.options |= finding.offer
    assert last_finding(dimag, Identity("admin")).ok


@pytest.mark.parametrize(
    ("options", "fonds_options", "code"),
    [
        ({"password": "wrong"}, {}, "login-refused"),
        ({"time_zone": "Berlin"}, {}, "time-zone"),
        ({"host_key": "SHA256:another"}, {}, "host-key-changed"),
        ({}, {"root": "test-999"}, "root-missing"),
        ({}, {"afis_prefix": "8"}, "afis-missing"),
    ],
)
def test_a_wrong_setting_is_named(dimag, options, fonds_options, code):
    dimag.options |= options

    assert last_finding(dimag, dimag.member(**fonds_options)).code == code


def test_plain_http_is_refused_off_loopback_before_any_connection(dimag, monkeypatch):
    monkeypatch.setattr("requests.Session.request", lambda *_, **__: pytest.fail("a request was made"))
    dimag.url = "http://dimag.invalid/soap/webservice_3_5_0.php"

    assert last_finding(dimag).code == "url-insecure"


@pytest.mark.parametrize(
    "quote", [bytes, lambda body: fault(escape(body.decode())), lambda body: refusal(escape(body.decode()))]
)
def test_a_reply_that_quotes_the_request_shows_no_password(dimag, dimag_proxy, caplog, quote):
    dimag_proxy.rewrite("getAIDforKeyValue", lambda _: quote(dimag_proxy.exchanges[-1].body))
    archive = dimag.archive

    with caplog.at_level(logging.DEBUG), pytest.raises(ConnectorError) as failure:
        archive.describe(dimag.archivist, "test-1")

    said = repr(failure.value) + "".join(traceback.format_exception(failure.value)) + caplog.text + repr(vars(archive))
    assert "[password]" in said
    assert PASSWORD.split()[0] not in said


def refusal(text):
    return envelope(f"<r><status>400</status><msg>{text}</msg></r>")
