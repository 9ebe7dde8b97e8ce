from datetime import timedelta

from django.utils import timezone

from portal.catalogue.models import Record
from portal.custody import closing


def test_a_grant_outlasts_keeping_closed_and_a_new_date_but_not_a_closing(office):
    ids = dated, undated, redated, closed = office.archive("Dated", "Undated", "Redated", "Closed")
    keeper, later = office.access(office.archivist), timezone.localdate() + timedelta(days=90)
    closing.close(keeper, redated, "It names a child.")
    office.grant(*ids)
    closing.close_many(keeper, {dated: None}, "Not yet", later).require_all()  # As the list of due records does.
    closing.close_many(keeper, {undated: None}, "Never").require_all()
    closing.close(keeper, redated, "Until they are of age", later)
    closing.close(keeper, closed, "It names a child.", later)
    assert Record.objects.visible_to(office.access(office.reader)).among(ids) == {dated, undated, redated}

    closing.open(keeper, dated, "Consent given")
    closing.close_many(keeper, {dated: None}, "Consent withdrawn").require_all()
    assert Record.objects.visible_to(office.access(office.reader)).among(ids) == {undated, redated}
