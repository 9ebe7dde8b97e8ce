from datetime import timedelta

import pytest

from portal.catalogue import jobs
from portal.catalogue.models import Harvest
from tests.support.dimag.fixtures import dimag, dimag_fonds, sshd  # noqa: F401
from tests.support.open_iarxiu import iarxiu, iarxiu_fonds  # noqa: F401


@pytest.fixture
def fonds(db, request):
    """The usual people are members of a fonds whose archive hides nothing."""
    return request.getfixturevalue("iarxiu_fonds")


@pytest.fixture
def background(run_jobs):
    """What the workers do once this much time has passed."""

    def run(**elapsed):
        for harvest in Harvest.objects.exclude(ended_at=None):
            harvest.ended_at -= timedelta(**elapsed)
            harvest.ids_listed_at = harvest.ids_listed_at and harvest.ids_listed_at - timedelta(**elapsed)
            harvest.save()
        jobs.schedule_harvests()
        run_jobs()

    return run
