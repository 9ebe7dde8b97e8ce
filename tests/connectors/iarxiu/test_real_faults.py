"""A real archive's faults are those of its Java stack, and codes that nobody has published."""

from dataclasses import replace

import pytest

from portal.connectors import http
from portal.connectors.errors import ConnectorError, Duplicate, NotFound, OutcomeUnknown
from portal.connectors.exchange import SendOptions
from tests.support.packages import document
from tests.support.proxy import envelope

NESTED = "; nested exception is org.apache.ws.security.WSSecurityException"


def steps(archive, identity):
    return [(finding.code, finding.ok) for finding in archive.test(identity)]


@pytest.mark.parametrize("side", ["Client", "Server"])
@pytest.mark.parametrize("code", ["CORE-STORAGE-VOLUMENOTFOUND", "CORE-STORAGE-OFFLINE"])
def test_an_unknown_code_keeps_its_detail_and_is_no_missing_record(archive, who, proxy, code, side):
    proxy.answer_fault("GetPackage", f"{code}:disk 7:No hi ha volum", side)
    with pytest.raises(ConnectorError, match="No hi ha volum") as raised:
        archive.describe(who, "an:id")
    assert not isinstance(raised.value, NotFound)
    assert f"{code}:disk 7" in raised.value.detail


def test_a_faults_detail_element_is_kept(archive, who, proxy):
    parts = "<faultcode>s:Server</faultcode><faultstring>Error</faultstring><detail><why>Pool exhausted</why></detail>"
    proxy.answer("Find", envelope(f"<s:Fault>{parts}</s:Fault>"), 500)
    with pytest.raises(ConnectorError) as raised:
        archive.find(who, None)
    assert "Pool exhausted" in raised.value.detail


@pytest.mark.parametrize("text", ["Invalid timestamp from the TSA", "No trusted certs found", f"Signing{NESTED}"])
def test_the_archives_own_trouble_with_signing_leaves_an_ingest_in_doubt(connect, who, proxy, text):
    proxy.answer_fault("ZipIngest", text, "Server")
    with pytest.raises(OutcomeUnknown):
        connect(route="zip").send(who, document(), SendOptions("reference"))


def test_a_known_code_is_read_behind_an_exceptions_name(connect, who, proxy):
    text = "com.hp.iarxiu.CoreException: CORE-PACKAGEVALIDATOR-PACKAGEALREADYEXISTS:Hash 1:Ja existeix"
    proxy.answer_fault("ZipIngest", text, "Server")
    with pytest.raises(Duplicate):
        connect(route="zip").send(who, document(), SendOptions("reference"))


@pytest.mark.parametrize(
    ("text", "found"),
    [
        (f"The security token could not be authenticated or authorized{NESTED}", "certificate-untrusted"),
        ("Error during certificate path validation: No trusted certs found", "certificate-untrusted"),
        (f"The security semantics of the message have expired{NESTED}", "clock-skew"),
        (f"The signature or decryption was invalid{NESTED}", "request-signature"),
        ("An unsupported signature or encryption algorithm was used", "request-signature"),
        ("Access is denied", "fonds-rights"),
        ("CORE-PACKAGEVALIDATOR-OBJECTNOTFOUND:fons:No trobat", "not-registered"),
        ("CORE-TA-NOTFOUND:ta:No trobat", "something-missing"),
        ("VAULT-AWAY::Away", "archive-away"),
    ],
)
def test_an_archive_that_gives_a_fault_was_reached_and_the_cause_is_named(archive, who, proxy, text, found):
    proxy.answer_fault("", text, "Server", times=None)
    assert steps(archive, who) == [("reached", True), (found, False)]
    assert text in archive.test(who)[-1].detail


def test_the_list_of_fonds_tells_missing_rights_from_another_failure(archive, who, proxy):
    proxy.answer_fault("FindIDs", "java.lang.NullPointerException", "Server", times=None)
    assert steps(archive, replace(who, fonds="other"))[1:] == [("accepted", True), ("fonds-rights", False)]
    assert steps(archive, who)[1:] == [("accepted", True), ("archive-failure", False)]


def test_a_refused_listing_points_to_the_setting_for_it(archive, who, proxy):
    proxy.answer_fault("GetOrganizationFondsAliasesByTA", "Missing attribute")
    assert "Fonds to name when listing" in str(archive.test(replace(who, fonds=""))[-1].message)


def test_only_a_search_with_no_limit_gets_the_long_timeout(connect, who, monkeypatch):
    timeouts, request = [], http.request

    def noting(*arguments, **options):
        timeouts.append(options["timeout"])
        return request(*arguments, **options)

    monkeypatch.setattr(http, "request", noting)
    archive = connect(timeout=7)
    archive.find(who, None)
    archive.find_ids(who, None)
    archive.find(who, None, 10)
    archive.test(who)
    assert timeouts == [70, 70, 7, 7]
