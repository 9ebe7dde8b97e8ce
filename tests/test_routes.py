"""Every route, as every kind of person. A new route fails here until someone states who it is for."""

import pytest
from django.conf import settings
from django.db import transaction
from django.test import Client
from django.urls import URLResolver, get_resolver, reverse

from tests.support.dimag.fixtures import dimag, dimag_fonds, sshd  # noqa: F401
from tests.support.iarxiu_administration.fixtures import administered, administered_fonds  # noqa: F401
from tests.support.route_objects import SECRET, objects, people  # noqa: F401

# `reader` is a researcher limited to descriptions. `clerk` owns the drafts, exports and saved searches, and
# `colleague` is another clerk. `site_admin` has no role. `outsider` runs, and is archivist of, another organisation.
NOBODY = frozenset()
OWNER = {"clerk"}
ARCHIVISTS = {"archivist"}
DEPOSITORS = {"clerk", "colleague", "archivist"}
DOWNLOADERS = DEPOSITORS | {"researcher", "admin"}
MEMBERS = DOWNLOADERS | {"reader"}
SITE_ADMINS = {"site_admin"}
ITS_ADMINS = {"admin", "site_admin"}
ANY_ADMIN = ITS_ADMINS | {"outsider"}
SIGNED_IN = MEMBERS | ANY_ADMIN
EVERYONE = SIGNED_IN | {"anonymous"}
# These have another's role with less, so they need trying only where that one gets in.
LESSER = {"reader": "researcher", "colleague": "clerk"}


def stated(*groups):
    names = [(prefix + name, who) for prefix, who, listed in groups for name in listed.split()]
    assert len(names) == len(dict(names)), "a route is stated twice"
    return dict(names)


# A name that has two routes is followed by the parameters that tell them apart.
EXPECTED = stated(
    ("", EVERYONE, "language invitation account_login account_logout mfa_authenticate"),
    ("", NOBODY, "setup"),
    ("", SIGNED_IN, "home profile account_reauthenticate account_change_password"),
    ("account_reset_", EVERYONE, "password password_done password_from_key password_from_key_done"),
    ("mfa_", SIGNED_IN, "index reauthenticate activate_totp deactivate_totp"),
    ("mfa_", SIGNED_IN, "view_recovery_codes generate_recovery_codes"),
    ("openid_connect_", EVERYONE, "login callback"),
    ("saml_", EVERYONE, "login acs finish_acs sls metadata"),
    #
    ("administration:", ANY_ADMIN, "dashboard audit audit_export people grant groups invitations invite fonds_list"),
    ("administration:", ITS_ADMINS, "membership revoke person assertion invitation_withdraw"),
    ("administration:", ITS_ADMINS, "group group_add group_remove group_delete"),
    ("administration:", SITE_ADMINS, "group_provider account archives archive fonds_add fonds_link"),
    ("administration:account_", SITE_ADMINS, "active password_link remove_totp certificate"),
    ("administration:archive_", SITE_ADMINS, "add address test confirm fonds sync people remove certificates"),
    ("administration:certificate_", SITE_ADMINS, "download test switch remove"),
    ("administration:fonds_", ITS_ADMINS, "settings defaults grants grant_remove grants_confirm vocabulary_upload"),
    ("administration:fonds_", ITS_ADMINS, "templates template_add template_offer template_tree templates_fetch"),
    #
    ("reference:", MEMBERS, "ark suggest"),
    ("reference:", ARCHIVISTS, "index terms remove_list add_term edit_term fields bind submissions"),
    ("reference:", ARCHIVISTS, "import_sheet export_sheet import_skos import_records"),
    ("reference:", ARCHIVISTS, "profiles profile download_profile"),
    ("reference:", SITE_ADMINS, "services service add_service edit_service test_service remove_service link unlink"),
    ("reference:", SITE_ADMINS, "start_harvest stop_harvest harvest_progress choose_schemes"),
    #
    ("deposit:", DEPOSITORS, "list new register"),
    ("deposit:", ARCHIVISTS, "review review-summary unfinished"),
    ("deposit:", OWNER, "detail progress autosave act sheet uploads upload add-files file file-content"),
    ("deposit:", OWNER, "summary announce batch-summary batch-announce"),
    ("deposit:", OWNER | ARCHIVISTS, "receipt"),
    ("deposit:", OWNER, "batch batch-progress batch-receipt batch-sheet batch-uploads batch-add-files"),
    #
    ("search:", MEMBERS, "search fields(fonds) preview(fonds) paste(fonds) save(fonds) export(fonds)"),
    ("search:", SIGNED_IN, "everywhere fields() preview() paste() save() export()"),
    ("search:", OWNER, "forget"),
    ("retrieval:", EVERYONE, "verify verify-ask"),
    ("retrieval:", MEMBERS, "package check locate browse tree-changes"),
    ("retrieval:", DOWNLOADERS, "download preview inline viewer bulk tree-download"),
    ("retrieval:", ARCHIVISTS, "tree-move tree-status"),
    ("retrieval:", ARCHIVISTS, "policies policy-set policy-change policy-remove"),
    ("retrieval:", ARCHIVISTS, "tree-folder tree-correct tree-protocol"),
    ("deposit:", ARCHIVISTS, "representation"),
    ("deposit:", OWNER, "folder"),
    ("administration:", SITE_ADMINS, "archive_prefixes trusted_lists"),
    ("retrieval:", ITS_ADMINS & MEMBERS, "tree-delete"),
    ("custody:", OWNER | ARCHIVISTS, "close"),
    ("custody:", ARCHIVISTS, "open tell closed"),
    ("preservation:", ANY_ADMIN, "overview"),
    ("preservation:", ITS_ADMINS, "loss again"),
    ("preservation:", ARCHIVISTS, "fonds"),
    ("custody:", ARCHIVISTS, "due due-open due-keep due-stop due-automatic"),
    ("custody:", SIGNED_IN, "requests"),
    ("custody:", MEMBERS, "request-ask"),
    ("custody:", OWNER, "request request-withdraw"),
    ("custody:request-", ARCHIVISTS, "queue handle refuse end"),
    ("exports:", SIGNED_IN, "list progress"),
    ("exports:", OWNER, "download remove"),
)


def routes():
    """The name and parameters of each, by its key in EXPECTED."""

    def walk(patterns, namespace, parameters):
        for pattern in patterns:
            own = (*parameters, *pattern.pattern.regex.groupindex)
            if isinstance(pattern, URLResolver):
                inner = f"{namespace}{pattern.namespace}:" if pattern.namespace else namespace
                yield from walk(pattern.url_patterns, inner, own)
            else:
                yield f"{namespace}{pattern.name or pattern.pattern}", own

    found = list(walk(get_resolver().url_patterns, "", ()))
    names = [name for name, _ in found]
    return {name + (f"({','.join(own)})" if names.count(name) > 1 else ""): (name, own) for name, own in found}


HANDLER = Client().handler  # One for all, as each new one loads the middleware again.


def visit(session, method, url, data):
    """One request, which leaves the database as it found it."""
    client = Client(raise_request_exception=False, headers={"Host": "testserver"})
    client.handler = HANDLER
    client.cookies[settings.SESSION_COOKIE_NAME] = session
    with transaction.atomic():
        response = getattr(client, method)(url, data if method == "post" else None, query_params=data)
        body = b"".join(response.streaming_content) if response.streaming else response.content
        transaction.set_rollback(True)
    return response, body


def is_refusal(response, body):
    to_sign_in = response.get("Location", "").startswith("/accounts/login/?next=")
    no_files = response.status_code == 400 and b"metadata-only" in body
    return to_sign_in or no_files or response.status_code in (403, 404)


def outcome(session, url, data):
    """One method that gets through is enough to be admitted. To be refused, none may."""
    refused = False
    for method in ("get", "post", "head"):
        if method == "head" and refused:
            break
        response, body = visit(session, method, url, data)
        if response.status_code == 500:
            return f"fails on {method}"
        if SECRET.encode() in body:
            return "shown a secret"
        if is_refusal(response, body):
            refused = True
        elif response.status_code != 405:
            return "admitted"
    return "refused" if refused else "allowed no method"


def test_every_route_has_a_stated_expectation_and_no_other_does():
    assert sorted(routes().keys() ^ EXPECTED.keys()) == []


@pytest.mark.one_database
@pytest.mark.timeout(900)
def test_each_route_admits_exactly_the_people_that_it_is_for(people, objects):  # noqa: F811
    surprises = []
    for key, (name, parameters) in routes().items():
        arguments, data = objects.for_route(name, parameters)
        url = reverse(name, kwargs=arguments)
        allowed = EXPECTED.get(key, NOBODY)
        for person, session in people.items():
            if person in LESSER and LESSER[person] not in allowed:
                continue
            due = {"admitted"} if person in allowed else {"refused"}
            if due == {"admitted"} and person in OWNER | ARCHIVISTS | SITE_ADMINS:
                due.add("shown a secret")
            if (found := outcome(session, url, data)) not in due:
                surprises.append(f"{key}: {person} {found}")
    assert surprises == [], "\n".join(surprises)
