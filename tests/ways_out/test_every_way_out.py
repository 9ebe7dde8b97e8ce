"""Every way out, as every role, in every kind of archive. A new route or command fails until it is stated here."""

import re
from dataclasses import replace

import pytest
from django.conf import settings
from django.core.cache import cache
from django.core.management import get_commands
from django.urls import include, path, reverse

from portal.catalogue.models import Record, RecordQuerySet
from portal.catalogue.reader import Reader
from portal.connectors.errors import NotFound
from portal.packages.messages import Message
from tests import test_routes
from tests.support.dimag.fixtures import dimag, dimag_fonds, sshd  # noqa: F401
from tests.support.open_iarxiu import iarxiu, iarxiu_fonds  # noqa: F401
from tests.ways_out import world as worlds
from tests.ways_out.ways import WAYS
from tests.ways_out.world import EVERYTHING, NOTHING, WORDS, World

NO_RECORDS = "no archived record"
OWN_DEPOSITS = "what one deposited or reviews"
LOG = "titles: by the rule, and to site administrators those of deposits"

# What everything that is not in WAYS shows.
OTHERS = test_routes.stated(
    ("", NO_RECORDS, "home profile language invitation setup"),
    ("account_", NO_RECORDS, "login logout reauthenticate change_password"),
    ("account_reset_", NO_RECORDS, "password password_done password_from_key password_from_key_done"),
    ("mfa_", NO_RECORDS, "index authenticate reauthenticate activate_totp deactivate_totp"),
    ("mfa_", NO_RECORDS, "view_recovery_codes generate_recovery_codes"),
    ("openid_connect_", NO_RECORDS, "login callback"),
    ("saml_", NO_RECORDS, "login acs finish_acs sls metadata"),
    #
    ("administration:", LOG, "audit audit_export"),
    ("administration:", NO_RECORDS, "dashboard people grant membership revoke person assertion account"),
    ("administration:", NO_RECORDS, "invitations invite invitation_withdraw archives archive"),
    ("administration:", NO_RECORDS, "groups group group_add group_remove group_delete group_provider"),
    ("administration:account_", NO_RECORDS, "active password_link remove_totp certificate"),
    ("administration:archive_", NO_RECORDS, "add address test confirm fonds sync people remove certificates"),
    ("administration:certificate_", NO_RECORDS, "download test switch remove"),
    ("administration:fonds_", NO_RECORDS, "list add link settings defaults grants grant_remove grants_confirm"),
    ("administration:fonds_", NO_RECORDS, "templates template_add template_offer templates_fetch vocabulary_upload"),
    ("administration:fonds_", NO_RECORDS, "template_tree"),
    #
    ("reference:", NO_RECORDS, "suggest index terms remove_list add_term edit_term fields bind submissions"),
    ("reference:", NO_RECORDS, "import_sheet export_sheet import_skos import_records"),
    ("reference:", NO_RECORDS, "profiles profile download_profile"),
    ("reference:", NO_RECORDS, "services service add_service edit_service test_service remove_service link unlink"),
    ("reference:", NO_RECORDS, "start_harvest stop_harvest harvest_progress choose_schemes"),
    #
    ("deposit:", OWN_DEPOSITS, "list new review detail progress autosave act sheet receipt"),
    ("deposit:", OWN_DEPOSITS, "summary batch-summary review-summary announce batch-announce register unfinished"),
    ("deposit:", OWN_DEPOSITS, "uploads upload add-files file file-content"),
    ("deposit:", OWN_DEPOSITS, "batch batch-progress batch-receipt batch-sheet batch-uploads batch-add-files"),
    #
    ("search:", NO_RECORDS, "fields(fonds) preview(fonds) paste(fonds) save(fonds) forget"),
    ("search:", NO_RECORDS, "fields() preview() paste() save()"),
    ("custody:", NO_RECORDS, "requests request-ask request-withdraw request-queue request-refuse"),
    ("custody:", "titles of what was granted, if the rule and the archive allow", "request"),
    ("custody:request-", "ids and titles, to the fonds' archivists", "handle end"),
    ("", NO_RECORDS, "deposit:folder administration:archive_prefixes administration:trusted_lists"),
    ("exports:", NO_RECORDS, "remove"),
    ("retrieval:", NO_RECORDS, "verify-ask"),
    ("retrieval:", "ids and titles, to the fonds' archivists", "policies policy-set policy-change policy-remove"),
    ("$", "ids and titles, to the fonds' archivists", "policy"),
    ("custody:", "ids and titles, to the fonds' archivists", "due due-open due-keep due-stop due-automatic"),
    ("custody:", "ids, titles and reasons, to the fonds' archivists", "closed"),
    ("custody:", "a record, to its depositor and the fonds' archivists", "close open tell"),
    ("$", "a record, to its depositor and the fonds' archivists", "access"),
    ("preservation:", "ids, and to the fonds' archivists titles", "overview fonds loss again"),
    #
    ("$", OWN_DEPOSITS, "deposit sending"),
    ("$", NO_RECORDS, "serve release worker account grant archive reference audit rotate_keys reset_keys"),
    ("$", NO_RECORDS, "makemessages"),
    ("$", "anything, as whoever runs them holds the data folder", "backup restore vault catalogue"),
)


def unstated():
    commands = {f"${name}" for name, app in get_commands().items() if app.startswith("portal.")}
    return sorted({*test_routes.routes(), *commands} ^ {*OTHERS, *(key for way in WAYS for key in way.through)})


def words_in(content):
    return {word for word in WORDS if word.encode() in content}


def ids_in(content, records):
    return {record.word for record in records if re.search(rb"\b%s\b" % re.escape(record.id.encode()), content)}


def gist(content, record):
    """Without what differs between any two answers: the address and id that were asked for, tokens and times."""
    content = re.sub(rb'name="next" value="[^"]*', b"", content).replace(record.id.encode(), b"")
    return re.sub(rb"[0-9A-Za-z-]{16,}|\d\d:\d\d(:\d\d)?|Length': '\d+", b"", content)


def to_ask_for(world, person, due):
    """The most guarded record that they may have, and one that they may not. A researcher tries all of those."""
    allowed = [record for record in world.records if record.word in due]
    hidden = [record for record in world.records if record not in allowed]
    if not allowed:
        return hidden[:1]
    return allowed[-1:] + (hidden if person.name == "researcher" else hidden[-1:])


def walk(world, people):
    """Each surprise, as the way, the person, and the words that were leaked and that were withheld."""
    for way in WAYS:
        if way.needs and way.needs not in world.fonds.archive.capabilities:
            continue
        for person in people:
            if person.name == "researcher" and "kept" not in way.name:
                Record.objects.all().delete()  # So each way also meets records that the catalogue does not know.
                cache.clear()
            due = (person.files if way.files else person.descriptions) if way.only in ("", person.name) else NOTHING
            if way.is_list:
                content = way.take(world, person)
                shown = words_in(content) | (ids_in(content, world.records) - due)
            else:
                asked = to_ask_for(world, person, due)
                answers = [way.take(world, person, record) for record in asked]
                shown = words_in(b" ".join(answers))
                if person.name == "researcher" and not way.only:
                    hidden = asked[-1]
                    missing = replace(hidden, word="Missing", id=f"{hidden.id}0000")
                    if gist(answers[-1], hidden) != gist(way.take(world, person, missing), missing):
                        shown.add(f"that {hidden.word} exists")
                due &= {record.word for record in asked}
            if shown != due:
                yield way.name, person.name, sorted(shown - due), sorted(due - shown)


def look_elsewhere(world, people):
    """The same of every other page whose address takes no more than the fonds."""
    for key, (name, parameters) in test_routes.routes().items():
        if key in OTHERS and set(parameters) <= ({"pk"} if name.startswith("administration:fonds_") else {"fonds"}):
            address = reverse(name, kwargs=dict.fromkeys(parameters, world.fonds.pk))
            for person in people:
                session = person.client.cookies[settings.SESSION_COOKIE_NAME].value
                due = person.descriptions if OTHERS[key] == LOG else NOTHING
                if leaked := words_in(test_routes.visit(session, "get", address, {})[1]) - due:
                    yield key, person.name, sorted(leaked), []


@pytest.fixture
def world(request, make_fonds, site_admin, outsider, run_jobs, tmp_path):
    kind = request.param
    fonds = make_fonds(review=False) if kind == "vault" else request.getfixturevalue(f"{kind}_fonds")
    if kind == "dimag":
        fonds.options |= {"public": True, "groups": "keepers"}
        fonds.save()
    records = worlds.records(fonds)
    if kind == "dimag":
        # The connector hides by these marks, so with all of them public it hides nothing.
        for held in request.getfixturevalue("dimag").server.objects.values():
            held["alternate-id"] = held["alternate-id"].replace(":closed", ":public")
            if held["typ"] == "R":
                held["titel"] = held["titel"].replace(" closed", " public")
    if kind != "vault":
        assert {found["title"] for found in fonds.archive.find(fonds.identity("anybody"), None)} == EVERYTHING
    return World(fonds, records, worlds.people(kind, fonds, site_admin, outsider), run_jobs, tmp_path)


def once(kind):
    """The rule's queries are the same for each kind, so one walk is enough for a second database."""
    return pytest.param(kind, marks=pytest.mark.one_database)


def test_every_route_and_command_says_what_it_shows():
    assert unstated() == []


@pytest.mark.timeout(900)
@pytest.mark.parametrize("world", [once("vault"), "iarxiu", once("dimag")], indirect=True)
def test_each_way_out_gives_each_person_exactly_what_the_rule_allows(world):
    least_trusted = [person for person in world.people if person.name in ("clerk", "admin")]
    surprises = [*walk(world, world.people), *look_elsewhere(world, least_trusted)]
    assert surprises == [], "\n".join(map(str, surprises))
    archivist = [person for person in world.people if person.name == "archivist"]
    assert next(look_elsewhere(world, archivist), None), "The transfer register names a record, and was not noticed."


@pytest.mark.parametrize("world", [once("iarxiu"), once("dimag")], indirect=True)
def test_without_the_rule_the_walk_finds_a_leak_in_every_way_out(world, monkeypatch):
    monkeypatch.setattr(RecordQuerySet, "visible_to", lambda records, access, files=False: records)
    world.records = world.records[-1:]
    leaking = {name for name, _, leaked, _ in walk(world, [p for p in world.people if p.name == "admin"]) if leaked}
    offered = [way for way in WAYS if way.needs in (None, *world.fonds.archive.capabilities)]
    assert leaking == {way.name for way in offered if way.only != "archivist"}


@pytest.mark.parametrize("world", [once("iarxiu")], indirect=True)
def test_the_walk_notices_an_answer_that_tells_hidden_from_missing(world, monkeypatch):
    def telling(reader, package_id, files=False):
        return NotFound(message=Message.verbatim(f"Known: {Record.objects.filter(package_id=package_id).exists()}"))

    monkeypatch.setattr(Reader, "refusal", telling)
    monkeypatch.setattr(f"{__name__}.WAYS", [way for way in WAYS if way.name in ("its page", "the command show")])
    world.records = world.records[::4]
    assert [leaked for _, _, leaked, _ in walk(world, world.people[:1])] == [["that Damson exists"]] * 2


urlpatterns = [path("", include("portal.urls")), path("feed/", lambda request: None, name="feed")]


@pytest.mark.urls(__name__)
def test_a_new_route_or_command_is_noticed(monkeypatch):
    monkeypatch.setitem(get_commands(), "dump", "portal.search")
    assert unstated() == ["$dump", "feed"]
