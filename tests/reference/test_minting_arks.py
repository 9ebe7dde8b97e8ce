from dataclasses import replace
from datetime import timedelta

import pytest
from django.utils import timezone

from portal.connectors.errors import Unavailable
from portal.packages import standard
from portal.reference import arks
from portal.reference.models import Ark
from tests.support.people import signed_in
from tests.support.saem import DROP, Reply

CASE_FILE = standard.case_file_template()


def test_an_ark_is_due_only_where_the_organisation_is_linked_to_its_own(fonds, link, make_fonds):
    assert arks.ark_field(fonds, CASE_FILE).name == "descriptors"
    assert arks.ark_field(make_fonds("elsewhere"), CASE_FILE) is None
    link.ark = ""
    link.save()
    assert arks.ark_field(fonds, CASE_FILE) is None


def test_an_archivist_chooses_the_field_but_never_one_that_the_duplicate_rule_reads(archivist, fonds, link):
    def choose(name):
        signed_in(archivist).post(f"/fonds/{fonds.pk}/lists/fields/", {CASE_FILE.urn: name})
        return arks.ark_field(fonds, CASE_FILE).name

    for name in ("codi_referencia", "codi_classificacio", "numero_expedient", "unitat_productora", "titol"):
        assert choose(name) == "descriptors"
    assert choose("id_agrupador") == "id_agrupador"
    assert arks.ark_field(fonds, standard.document_template()).name == "descriptors"


def test_a_template_without_the_usual_field_carries_no_ark_until_one_is_chosen(fonds, link):
    fields = tuple(field for field in CASE_FILE.vocabulary.fields if field.name != "descriptors")
    assert arks.ark_field(fonds, replace(CASE_FILE, vocabulary=replace(CASE_FILE.vocabulary, fields=fields))) is None


def test_a_holder_gets_one_ark_and_keeps_it_while_the_service_is_down(fonds, link, saem):
    first = arks.assign(fonds, "one")
    assert (first, arks.assign(fonds, "two")) == ("ark:/12345/rf0000001g", "ark:/12345/rf0000002g")
    saem.before = lambda asked: DROP
    assert arks.assign(fonds, "one") == first


@pytest.mark.parametrize("reply", [DROP, Reply('[{"error": "This service requires authentication."}]')])
def test_any_failure_means_waiting_and_the_next_try_succeeds(fonds, link, saem, reply):
    saem.before = lambda asked: reply
    with pytest.raises(Unavailable, match="No ARK could be had"):
        arks.assign(fonds, "one")
    saem.before = lambda asked: None
    assert arks.assign(fonds, "one") == "ark:/12345/rf0000001g"


def test_nobody_asks_while_another_process_is_asking_unless_that_one_died(fonds, link, saem):
    Ark.objects.create(holder="one", fonds=fonds, asked_at=timezone.now())
    with pytest.raises(Unavailable):
        arks.assign(fonds, "one")
    assert saem.asked == []
    Ark.objects.update(asked_at=timezone.now() - timedelta(minutes=1))
    assert arks.assign(fonds, "one")


def test_two_deposits_never_share_an_ark(fonds, link, saem):
    saem.before = lambda asked: Reply('[{"ark": "12345/ext-000000001"}]')
    assert arks.assign(fonds, "one") == "ark:/12345/ext-000000001"
    with pytest.raises(Unavailable, match="another deposit has"):
        arks.assign(fonds, "two")


def test_a_service_that_was_slow_to_fail_is_left_alone_for_a_while(fonds, link, saem, monkeypatch):
    monkeypatch.setattr(arks, "SLOW_SECONDS", 0)
    saem.before = lambda asked: DROP
    for holder in ("one", "two", "three"):
        with pytest.raises(Unavailable):
            arks.assign(fonds, holder)
    assert len(saem.asked) == 1
