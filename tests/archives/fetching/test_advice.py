"""What the pages say under an awkward or a changed template is true, and can be acted on."""

import pytest

from portal.packages.vocabulary import PUBLIC, RESTRICTED
from tests.archives.fetching.conftest import errors
from tests.support.deposits import draft, settle
from tests.support.desk import ACCESS, Desk

MEDICAL = {"medical.txt": b"Diagnosis"}


@pytest.fixture
def bare(desk):
    """A vocabulary with no access field."""
    return desk.add_vocabulary("Voc_bare", "codi_referencia", "numero_expedient", "titol")


@pytest.mark.parametrize("has_field", [True, False])
def test_a_file_that_was_restricted_can_be_confirmed_as_public(voc, bare, publish, sent, clerk, fonds, has_field):
    publish([voc.case], [voc.paper])
    sent(Desk(draft(clerk, fonds, MEDICAL)).edit_file("medical.txt", **{ACCESS: RESTRICTED}))
    publish([voc.case if has_field else bare], [])
    page = Desk(settle(draft(clerk, fonds, MEDICAL, name="2025-7 Other", **{ACCESS: PUBLIC})))

    tab = page.tab() if has_field else page.tab("file", page.target.files.get().pk)
    assert errors(page.target) == [("restricted-elsewhere", "")]
    assert ("own access" in tab.words, "Restrict the whole record" in tab.words) == (False, has_field)
    tab.press("Confirm that it is public")
    assert errors(page.target) == []
    assert "confirmed that “medical.txt” is public" in page.tab().words
    sent(page.target)


def test_so_can_a_copy_of_a_restricted_record(voc, bare, publish, sent, clerk, fonds):
    publish([voc.case], [])
    sent(draft(clerk, fonds, MEDICAL, **{ACCESS: RESTRICTED}))
    publish([bare], [])
    page = Desk(settle(draft(clerk, fonds, MEDICAL, name="2025-7 Other")))
    page.tab().press("Confirm that it is public")
    assert errors(page.target) == []


def test_a_confirmation_from_an_old_page_lifts_no_restriction(voc, publish, clerk, fonds):
    publish([voc.case], [voc.paper])
    page = Desk(draft(clerk, fonds, MEDICAL, **{ACCESS: RESTRICTED}))
    page.edit_file("medical.txt", **{ACCESS: RESTRICTED})
    for action in ("public", f"public-file:{page.target.files.get().pk}"):
        assert "it stays restricted" in page.act(action).text
    assert (page.settle().is_restricted, page.target.files.get().is_restricted) == (True, True)
