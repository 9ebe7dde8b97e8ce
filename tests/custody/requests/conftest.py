from dataclasses import dataclass
from datetime import timedelta
from uuid import uuid4

import pytest
from django.utils import timezone

from portal.accounts.access import access_to
from portal.custody.requests import asking, deciding
from tests.support.cataloguing import restricted, update
from tests.support.consulting import put


@dataclass
class Office:
    """One fonds' archivist and reader, who go through the functions that the pages call."""

    fonds: object
    archivist: object
    reader: object

    def access(self, user):
        return access_to(user, self.fonds.pk)

    def archive(self, *titles):
        ids = put(self.fonds, *(restricted(titol=title) for title in titles))
        update(self.fonds)
        return ids

    def ask(self, reader=None, **said):
        said = {"reference": uuid4().hex, "purpose": "A thesis"} | said
        return asking.ask(self.access(reader or self.reader), uuid4(), **said)

    def terms(self, *package_ids, days=7, **more):
        return deciding.Terms(package_ids, timezone.localdate() + timedelta(days=days), **more)

    def grant(self, *package_ids, asked=None, **more):
        asked, terms, access = asked or self.ask(), self.terms(*package_ids, **more), self.access(self.archivist)
        deciding.grant(access, asked, terms, deciding.preview(access, asked, terms).token)
        return asked


@pytest.fixture
def office_of():
    return Office


@pytest.fixture
def office(fonds, archivist, researcher):
    return Office(fonds, archivist, researcher)
