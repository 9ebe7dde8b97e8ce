from dataclasses import replace

import pytest
from lxml import etree

from portal.connectors.errors import OutcomeUnknown, Refused
from portal.connectors.exchange import Grant
from portal.connectors.iarxiu.search_xml import write_search
from portal.packages.vocabulary import RESTRICTED
from tests.support.packages import case_file, document
from tests.vault.local import ARCHIVIST, NEIGHBOUR, READER, D, fault_code

ACCESS = "classificacio_seguretat_acces"
PLANNER = replace(READER, groups=("planners",))


def requests_for(package_id):
    package, file = (lambda: D.packageId(package_id)), (lambda: D.binaryId("BIN_1.0"))
    return [
        D.GetPackageRequest(package(), D.includeDC("false")),
        D.GetZipPackageRequest(package(), D.includeDC("true")),
        D.GetMDRequest(package(), D.metadataId("DMD_1")),
        D.GetBinaryRequest(package(), file()),
        D.MigrateBinaryRequest(package(), file(), D.toFormat("application/pdf")),
        D.GetAuthenticCopyRequest(package(), file()),
        D.GetEvidenceReportRequest(package()),
        D.GetPackageUrlRequest(package()),
    ]


def test_others_see_only_what_is_public_all_the_way_through(local):
    local.deposit(document(titol="public"))
    local.deposit(document(titol="restricted", **{ACCESS: RESTRICTED}))
    local.deposit(document(titol="unclassified", **{ACCESS: None}))
    local.deposit(case_file({"a.txt": b"a"}, titol="mixed", documents={"a.txt": {ACCESS: RESTRICTED}}))
    assert local.titles() == ["mixed", "public", "restricted", "unclassified"]
    assert local.titles(identity=READER) == ["public"]
    assert local.titles(identity=NEIGHBOUR) == []
    assert [found["title"] for found in local.archive.find(READER, None, limit=1)] == ["public"]


def test_a_grant_opens_a_series_or_the_fonds_to_one_group_until_it_is_withdrawn(local):
    works = local.deposit(document(b"plans", titol="works", codi_classificacio="U1", **{ACCESS: RESTRICTED}))
    local.deposit(document(titol="staff", codi_classificacio="U10", **{ACCESS: RESTRICTED}))
    local.archive.set_grants(NEIGHBOUR, [Grant("planners")])
    assert local.titles(identity=PLANNER) == []

    local.archive.set_grants(ARCHIVIST, [Grant("planners", "U1"), Grant("lawyers")])
    assert local.archive.grants(ARCHIVIST) == [Grant("planners", "U1"), Grant("lawyers")]
    assert local.titles(identity=PLANNER) == ["works"]
    assert local.file(works, identity=PLANNER) == b"plans"
    assert local.titles(identity=replace(READER, groups=("lawyers",))) == ["staff", "works"]
    assert local.titles(identity=READER) == []

    local.archive.set_grants(ARCHIVIST, [])
    with pytest.raises(Refused):
        local.file(works, identity=PLANNER)


@pytest.mark.parametrize("identity", [READER, NEIGHBOUR])
def test_a_hidden_package_looks_like_a_missing_one_in_every_operation(local, identity):
    hidden = local.deposit(document(**{ACCESS: RESTRICTED}))
    assert [fault_code(local.call(request)) for request in requests_for(hidden)] == [""] * 8
    replies = [local.call(request, identity) for request in (*requests_for(hidden), *requests_for("town:general:0"))]
    assert len({etree.tostring(reply) for reply in replies}) == 1
    assert fault_code(replies[0]) == "VAULT-NOTFOUND"
    assert len(local.call(D.FindIDsRequest(write_search(None)), identity)) == 0


def test_another_fonds_tickets_are_unknown(local):
    with pytest.raises(OutcomeUnknown):
        local.archive.ingest_status(NEIGHBOUR, local.send(document()).ticket)
    replies = [local.ingest_upload(ticket, NEIGHBOUR) for ticket in (local.upload_ticket(), "0" * 32)]
    assert etree.tostring(replies[0]) == etree.tostring(replies[1])


def test_creating_a_fonds_twice_keeps_its_grants_and_a_bad_alias_is_refused(local):
    new = replace(ARCHIVIST, organisation="vila", fonds="històric")
    local.archive.create_fonds(new, "La Vila")
    local.archive.set_grants(new, [Grant("planners")])
    local.archive.create_fonds(new)
    assert local.archive.grants(new) == [Grant("planners")]
    assert [(o.name, o.fonds) for o in local.archive.organisations(READER)][-1] == ("La Vila", ("històric",))
    with pytest.raises(Refused, match="cannot name a fonds"):
        local.archive.create_fonds(replace(new, fonds="a/b"))
