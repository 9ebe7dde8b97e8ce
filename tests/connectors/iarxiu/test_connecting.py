from dataclasses import replace
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import pytest

from portal.connectors.archive import Capability
from portal.connectors.errors import Refused
from portal.connectors.exchange import Grant
from portal.connectors.iarxiu import envelope
from portal.connectors.identity import Identity
from portal.packages import xml
from tests.support.certificates import elliptic_pair, key_pair, server_tls
from tests.support.proxy import fault, running_proxy

NOBODY = Identity("admin")


def steps(archive, identity=NOBODY):
    return [(finding.code, finding.ok) for finding in archive.test(identity)]


def attributes(archive, identity):
    found = xml.parse(archive.assertion(identity).encode()).iter("{*}Attribute")
    return {attribute.get("Name").rpartition(":")[2]: [value.text for value in attribute] for attribute in found}


@pytest.mark.parametrize("suffix", ["", "/", "/core/soap/", "/core/soap/ingest.wsdl"])
def test_a_sound_connection_passes_every_step(connect, proxy, who, suffix):
    archive = connect(url=proxy.url + suffix)
    assert steps(archive) == [("reached", True), ("accepted", True), ("listing", True)]
    assert steps(archive, who)[-1] == ("fonds", True)


def test_an_untrusted_certificate_is_told_from_missing_rights(connect, who):
    assert steps(connect(key_pair("Stranger"))) == [("reached", True), ("certificate-untrusted", False)]
    assert steps(connect(), replace(who, fonds="other"))[1:] == [("accepted", True), ("fonds-rights", False)]


def test_an_expired_or_missing_certificate_is_named(connect):
    assert steps(connect(key_pair("Expired", -1))) == [("certificate-expired", False)]
    assert steps(connect(None)) == [("certificate-missing", False)]


def test_untrusted_tls_is_named(connect, tmp_path):
    with running_proxy(tls=server_tls(tmp_path, elliptic_pair())) as server:
        assert steps(connect(url=server.url)) == [("tls-trust", False)]


@pytest.mark.parametrize("hours", [-1, 1])
def test_a_wrong_clock_is_named(archive, monkeypatch, hours):
    class Skewed(datetime):
        @classmethod
        def now(cls, zone):
            return datetime.now(zone) + timedelta(hours=hours)

    monkeypatch.setattr(envelope, "datetime", Skewed)
    assert steps(archive)[-1] == ("clock-skew", False)


def test_a_vague_security_fault_from_an_archive_with_another_time_is_put_down_to_the_clock(archive, proxy):
    date = format_datetime(datetime.now(UTC) + timedelta(hours=2), usegmt=True)
    proxy.answer(body=fault("Security processing failed", "InvalidSecurity"), status=500, headers={"Date": date})
    finding = archive.test(NOBODY)[-1]
    assert finding.code == "clock-skew"
    assert finding.message.params["seconds"] == pytest.approx(7200, abs=300)


def test_the_listing_names_no_fonds_unless_told_to(connect, who, proxy):
    [listed] = [found for found in connect().organisations(NOBODY) if found.alias == who.organisation]
    assert listed.name == "Connector tests"
    assert who.fonds in listed.fonds
    connect(listing_fonds=f"{who.organisation}/{who.fonds}").organisations(NOBODY)
    assert [who.fonds.encode() in call.body for call in proxy.exchanges] == [False, True]


def test_the_assertion_goes_by_alias_or_by_code(archive):
    identity = Identity("a<b", "o&o", "f", ("one", "two"))
    assert attributes(archive, identity) == {
        "organizationAlias": ["o&o"],
        "fondsAlias": ["f"],
        "member-of": ["one", "two"],
    }
    assert attributes(archive, replace(identity, by_code=True, groups=())) == {"organization": ["o&o"], "fonds": ["f"]}


def test_a_user_with_a_certificate_is_confirmed_by_holder_of_key(archive, who):
    pem = key_pair("A person").certificate_pem
    holder = replace(who, certificate=pem)
    assert "sender-vouches" in archive.assertion(who)
    assert "holder-of-key" in archive.assertion(holder)
    assert "".join(pem.splitlines()[1:-1]) in archive.assertion(holder)
    assert archive.find(holder, None) == []


@pytest.mark.parametrize(("options", "algorithm"), [({}, b"#rsa-sha1"), ({"digest": "sha256"}, b"#rsa-sha256")])
def test_requests_are_signed_with_sha1_unless_sha256_is_chosen(connect, who, proxy, options, algorithm):
    connect(**options).find(who, None)
    assert algorithm in proxy.exchanges[0].body


def test_only_the_built_in_vault_is_administered(connect, who):
    vault, grants = connect(built_in=True), [Grant("planning", "A100"), Grant("social")]
    vault.set_grants(who, grants)
    assert set(vault.grants(who)) == set(grants)
    assert vault.capabilities - connect().capabilities == {Capability.ADMINISTRATION}
    with pytest.raises(Refused, match="does not offer"):
        connect().grants(who)
