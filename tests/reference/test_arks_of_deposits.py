import subprocess

import pytest

from portal.accounts.access import access_to
from portal.connectors.query import Condition, Operator
from portal.deposit import workflow
from portal.packages.vocabulary import RESTRICTED
from tests.support.deposits import archived_package, draft, packages_in, run_deposit, settle, step, submit
from tests.support.lists import bind, import_topics
from tests.support.needs import program, shared
from tests.support.people import make_user, signed_in
from tests.support.proxy import running_proxy
from tests.support.saem import DROP

ARK = "ark:/12345/rf0000001g"


def keywords(fonds, package_id):
    return archived_package(fonds, package_id)[0].root.records[0].first("descriptors")


def test_an_ark_is_minted_before_review_kept_across_a_return_and_found_everywhere(clerk, archivist, fonds, link, saem):
    fonds.review = True
    fonds.save()
    bind(fonds, "descriptors", import_topics(archivist, fonds))
    deposit = settle(draft(clerk, fonds, descriptors="voie ferree"))
    assert saem.minted == []

    deposit, reviewer = settle(submit(deposit)), access_to(archivist, fonds.pk)
    assert (deposit.state, deposit.ark) == ("review", ARK)
    workflow.send_back(reviewer, deposit, "Look again.")
    deposit = settle(submit(deposit))
    workflow.approve(reviewer, deposit, deposit.version)
    deposit = settle(deposit)

    assert (deposit.state, len(saem.minted)) == ("archived", 1)
    assert keywords(fonds, deposit.package_id) == f"chemin de fer; {ARK}"
    receipt = signed_in(clerk).get(f"/fonds/{fonds.pk}/deposits/{deposit.pk}/receipt/").getvalue()
    assert ARK.encode() in subprocess.check_output([program("pdftotext"), "-", "-"], input=receipt)
    by_keyword = Condition(deposit.template.vocabulary.urn, "descriptors", Operator.LIKE, ARK)
    assert [found["packageID"] for found in fonds.archive.find(reviewer.identity, by_keyword)] == [deposit.package_id]
    for address in (f"/{ARK}", f"/{ARK}/", f"/{ARK.replace(':/', ':')}"):
        assert signed_in(archivist).get(address).url == f"/fonds/{fonds.pk}/packages/{deposit.package_id}"


def test_a_ready_package_carries_its_ark_too(clerk, fonds, link):
    [result], _ = run_deposit(clerk, fonds, shared("iarxiu/packages/document-signed-pdf.zip"), "--wait")
    assert keywords(fonds, result["id"]).endswith(ARK)


def test_an_ark_does_not_hide_a_duplicate(clerk, fonds, link):
    first, second = (settle(submit(draft(clerk, fonds, codi_referencia="R1"))) for _ in range(2))
    assert (first.state, second.state, len(packages_in(fonds))) == ("archived", "refused", 1)


def test_only_deposits_that_need_an_ark_wait_while_the_service_is_down(clerk, fonds, link, saem, outsider):
    saem.before = lambda asked: DROP
    waiting = step(step(submit(draft(clerk, fonds))))
    assert waiting.state == "checking"
    assert "No ARK could be had" in signed_in(clerk).get(f"/fonds/{fonds.pk}/deposits/{waiting.pk}/").text
    assert settle(submit(draft(outsider, outsider.memberships.get().fonds))).state == "archived"

    saem.before = lambda asked: None
    assert (settle(waiting).state, saem.minted) == ("archived", [ARK.removeprefix("ark:/")])


@pytest.mark.parametrize("member", [True, False])
def test_a_hidden_package_looks_like_an_unknown_ark(clerk, fonds, link, member):
    assert settle(submit(draft(clerk, fonds, classificacio_seguretat_acces=RESTRICTED))).state == "archived"
    client, unknown = signed_in(make_user("reader", fonds if member else None)), ARK.replace("1g", "2g")
    hidden, missing = client.get(f"/{ARK}"), client.get(f"/{unknown}")
    assert hidden.status_code == missing.status_code == 404
    assert hidden.text.partition("<main")[2].partition("</main>")[0] in missing.text
    client.logout()
    assert client.get(f"/{ARK}").url.startswith("/accounts/login/")


def test_a_hidden_package_looks_like_an_unknown_ark_while_the_archive_is_down(clerk, researcher, fonds, link, vault):
    assert settle(submit(draft(clerk, fonds, classificacio_seguretat_acces=RESTRICTED))).state == "archived"
    with running_proxy(vault.url) as proxy:
        fonds.connection.url = proxy.url
        fonds.connection.save()
        proxy.answer_html("GetPackage", status=503, times=100)
        hidden, missing = (signed_in(researcher).get(f"/{ark}") for ark in (ARK, ARK.replace("1g", "2g")))

    assert hidden.status_code == missing.status_code == 503
    assert hidden.text.partition("<main")[2].partition("</main>")[0] in missing.text
