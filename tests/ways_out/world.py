"""Five records in one kind of archive, the people of their fonds, and what each of them may have."""

from dataclasses import dataclass

from django.test import Client

from portal.accounts.models import Membership, Role, User
from portal.catalogue import grants, telling
from portal.catalogue.models import Decision
from portal.connectors.identity import ARCHIVISTS
from portal.connectors.rulings import Verdict
from portal.packages.vocabulary import RESTRICTED
from tests.support import deposits
from tests.support.consulting import put_one
from tests.support.packages import case_file, document
from tests.support.people import make_user, signed_in
from tests.test_routes import HANDLER

# Each word is in its record's title, series, file name and bytes, and nowhere else.
WORDS = ("Almond", "Elder", "Bramble", "Cedar", "Damson")
PUBLIC, OPENED, UNCLASSIFIED, CLOSED_IN_A_GRANTED_SERIES, ONE_PART_RESTRICTED = WORDS
NOTHING, EVERYTHING = frozenset(), frozenset(WORDS)


@dataclass
class Person:
    name: str
    user: User | None
    descriptions: frozenset
    files: frozenset

    def __post_init__(self):
        self.client = signed_in(self.user) if self.user else Client()
        self.client.handler = HANDLER


@dataclass
class Held:
    word: str
    id: str
    file_id: str
    section_id: str


@dataclass
class World:
    fonds: object
    records: list[Held]
    people: list[Person]
    run_jobs: object
    folder: object


def records(fonds):
    """One comes through the portal, and the catalogue has never heard of the others."""

    def values(word, **more):
        return {"titol": word, "titol_serie_documental": f"{word} series", "codi_classificacio": word[0], **more}

    def foreign(word, **more):
        return put_one(fonds, document(word.encode(), f"{word}.txt", **values(word, **more)))

    name, depositor = f"{ONE_PART_RESTRICTED}.txt", make_user("depositor", fonds, Role.CLERK)
    closed = {"classificacio_seguretat_acces": RESTRICTED}
    mixed = case_file({name: ONE_PART_RESTRICTED.encode()}, documents={name: closed}, **values(ONE_PART_RESTRICTED))
    ids = {
        PUBLIC: foreign(PUBLIC),
        OPENED: foreign(OPENED, **closed),
        UNCLASSIFIED: foreign(UNCLASSIFIED, classificacio_seguretat_acces=None),
        CLOSED_IN_A_GRANTED_SERIES: foreign(CLOSED_IN_A_GRANTED_SERIES),
        ONE_PART_RESTRICTED: deposits.settle(deposits.submit(deposits.ready_draft(depositor, fonds, mixed))).package_id,
    }
    decide(fonds, {ids[CLOSED_IN_A_GRANTED_SERIES]: Verdict.CLOSED, ids[OPENED]: Verdict.OPENED})
    held = {word: fonds.archive.describe(fonds.identity("tests", (ARCHIVISTS,)), ids[word]) for word in WORDS}
    return [Held(word, ids[word], one.files()[0].id, one.root.records[0].id) for word, one in held.items()]


def decide(fonds, verdicts):
    """A remote archive is not told, so that it goes on hiding nothing."""
    for package_id, verdict in verdicts.items():
        Decision.objects.decide(fonds, package_id, verdict, over="restricted" if verdict == Verdict.OPENED else "")
    telling.tell(fonds, verdicts)
    telling.tell_now(fonds)


def people(kind, fonds, site_admin, outsider):
    by_role = {PUBLIC, OPENED} if kind == "vault" else {PUBLIC, OPENED, UNCLASSIFIED}
    by_series = by_role if kind == "dimag" else by_role | {CLOSED_IN_A_GRANTED_SERIES}
    if kind != "dimag":
        grants.add(site_admin, fonds, "keepers")
        grants.add(site_admin, fonds, "planners", CLOSED_IN_A_GRANTED_SERIES[0])

    def member(name, descriptions, files, role=Role.RESEARCHER, **terms):
        return Person(name, make_user(name, fonds, role, **terms), frozenset(descriptions), frozenset(files))

    both = member("reader-and-researcher", EVERYTHING, by_role, archive_groups=["keepers"], metadata_only=True)
    Membership.objects.create(fonds=fonds, group=both.user.groups.create(name="Everybody"), role=Role.RESEARCHER)
    return [
        member("researcher", by_role, by_role, archive_groups=["ungranted"]),
        member("clerk", by_role, by_role, Role.CLERK),
        member("admin", by_role, by_role, Role.ADMIN),
        member("archivist", EVERYTHING, EVERYTHING, Role.ARCHIVIST),
        member("keeper", EVERYTHING, EVERYTHING, archive_groups=["keepers"]),
        member("planner", by_series, by_series, archive_groups=["planners"]),
        member("reader", EVERYTHING, NOTHING, archive_groups=["keepers"], metadata_only=True),
        both,
        Person("outsider", outsider, NOTHING, NOTHING),
        Person("site-admin", site_admin, NOTHING, NOTHING),
        Person("anonymous", None, NOTHING, NOTHING),
    ]
