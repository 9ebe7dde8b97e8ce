"""Harvesting the stand-in, and reading the result."""

from io import StringIO

from django.core.management import call_command
from django.utils import timezone

from portal.reference import harvesting
from portal.reference.models import Harvest
from tests.support.lists import offered

FIRST = {
    "Agents": ["Agent A"],
    "Archival units": ["Archives départementales"],
    "Authority records": ["Conseil général"],
    "Matières": ["chemin de fer", "transport", "économie"],
    "Organisation units": ["Archives départementales", "Direction des routes"],
    "Organisations": ["Département"],
    "Producing units": ["Direction des routes"],
    "Transferring units": ["Direction des routes"],
}


def lists(service):
    return {str(term_list): offered(term_list) for term_list in service.term_lists.published()}


def harvest(service, **options):
    """To its end, without the waits."""
    started = harvesting.request(service, **options)
    while Harvest.objects.filter(pk=started.pk, state="waiting").update(due_at=timezone.now()):
        harvesting.advance.take_turn(started.pk)
    return Harvest.objects.get(pk=started.pk)


def counts(done):
    return {row["name"]: (row["added"], row["changed"], row["retired"]) for row in done.changes}


def command(*arguments):
    out = StringIO()
    call_command("reference", *arguments, stdout=out)
    return out.getvalue()
