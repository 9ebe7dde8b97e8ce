"""Looking at a fonds' catalogue, and bringing it up to date."""

import io
import json

from django.core.management import call_command
from django.utils import timezone

from portal.catalogue.filing import file_copies
from portal.catalogue.lookup import Copy
from portal.catalogue.models import Record
from portal.packages.access import AppliedAccess, Classification
from portal.packages.vocabulary import RESTRICTED
from tests.support.packages import document


def restricted(**values):
    return document(classificacio_seguretat_acces=RESTRICTED, **values)


def catalogue_old(fonds, series, titles, closed="1950-06-30", classification=Classification.RESTRICTED, **more):
    """Files records as a harvest does, with no archive behind them. Each has its title for an id."""
    said, access = {"series_code": series, "closing_date": closed, **more}, AppliedAccess(classification)
    file_copies(fonds, [Copy(title, {"title": title, **said}, access, "", timezone.now()) for title in titles])


def catalogued(fonds):
    """Each record's classification by its title. One that was never read goes by its id."""
    rows = Record.objects.filter(fonds=fonds)
    return {row.description.get("title", row.package_id): row.classification for row in rows}


def update(fonds, *flags):
    """`tramesa catalogue update --json`."""
    out = io.StringIO()
    call_command("catalogue", "update", fonds.full_reference, *flags, "--json", stdout=out, stderr=io.StringIO())
    return json.loads(out.getvalue())
