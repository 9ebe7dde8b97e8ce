"""Real objects behind every route's parameters, so that a refusal is never a mere "not found"."""

from dataclasses import dataclass
from uuid import uuid4

import pytest
from allauth.mfa.recovery_codes.internal.auth import RecoveryCodes
from allauth.mfa.totp.internal.auth import TOTP, generate_totp_secret
from django.conf import settings as site
from django.urls import resolve

from portal.accounts import first_run, groups, invitations, memberships
from portal.accounts.access import access_to
from portal.accounts.people import password_link
from portal.accounts.sso.configuration import providers_from
from portal.archives.models import Certificate
from portal.core.encryption import Secret
from portal.custody.requests import asking
from portal.deposit.models import Batch, Upload
from portal.exports.models import Export
from portal.reference.models import Ark, Link, Profile, Service
from portal.retrieval.bulk import order_zip
from portal.search.models import SavedSearch
from tests.support import deposits, lists
from tests.support.cataloguing import restricted
from tests.support.consulting import entered_copy, put_one
from tests.support.iarxiu_administration.policies import Policies
from tests.support.offices import closed_address, path_in
from tests.support.people import make_user, signed_in

SECRET = "Disciplinary"
"""In the title of a restricted package and of a draft."""


@pytest.fixture
def people(fonds, make_fonds, clerk, colleague, archivist, researcher, organisation_admin, site_admin, outsider):
    """Each one's session cookie."""
    memberships.grant(None, outsider, make_fonds("elsewhere"), "admin")
    users = [clerk, colleague, archivist, researcher, organisation_admin, site_admin, outsider]
    sessions = {"anonymous": ""}
    for user in [*users, make_user("reader", fonds, metadata_only=True)]:
        TOTP.activate(user, generate_totp_secret())
        RecoveryCodes.activate(user)
        sessions[user.username.replace("-", "_")] = signed_in(user).cookies[site.SESSION_COOKIE_NAME].value
    return sessions


@dataclass
class Objects:
    arguments: dict
    """By the start of a route's name. A longer start overrides a shorter one."""
    data: dict

    def for_route(self, name, parameters):
        known = {}
        for start in sorted(self.arguments, key=len):
            known |= self.arguments[start] if name.startswith(start) else {}
        return {parameter: known[parameter] for parameter in parameters}, self.data.get(name, {})


@pytest.fixture
def objects(
    settings, people, fonds, clerk, colleague, archivist, site_admin, portal_key, run_jobs, dimag, dimag_fonds, request
):
    with closed_address() as nowhere:
        settings.SOCIALACCOUNT_PROVIDERS = _providers(nowhere, portal_key)
        found = Objects({"": {"fonds": fonds.pk}}, {"language": {"language": "en"}})
        _records(found, fonds, clerk, run_jobs)
        _deposits(found, fonds, clerk)
        _requests(found, fonds, clerk)
        _tree(found, fonds, dimag_fonds, dimag, clerk)
        _policies(found, fonds, *map(request.getfixturevalue, ("administered_fonds", "administered")))
        _lists(found, fonds, archivist, nowhere)
        _administration(found, fonds, colleague, site_admin, portal_key)
        yield found


def _providers(nowhere, key_pair):
    return providers_from(
        {
            "TRAMESA_OIDC_ISSUER": nowhere,
            "TRAMESA_OIDC_CLIENT_ID": "tramesa",
            "TRAMESA_SAML_ENTITY_ID": nowhere,
            "TRAMESA_SAML_SSO_URL": nowhere,
            "TRAMESA_SAML_CERTIFICATE": key_pair.certificate_pem,
        }
    )


def _archived(clerk, fonds, **description):
    deposit = deposits.settle(deposits.submit(deposits.draft(clerk, fonds, **description)))
    assert deposit.state == "archived", deposit.found_problems
    return deposit


def _records(found, fonds, clerk, run_jobs):
    package_id = _archived(clerk, fonds, classificacio_seguretat_acces="Accés públic").package_id
    file = next(iter(fonds.archive.describe(access_to(clerk, fonds.pk).identity, package_id).files()))
    selection = [f"{fonds.pk}/{package_id}"]
    order_zip(clerk, selection)
    run_jobs()
    Ark.objects.create(holder="test", fonds=fonds, value="ark:/12345/a1", package_id=package_id)
    hidden = _archived(clerk, fonds, name=f"3 {SECRET}").package_id
    found.arguments |= {
        "retrieval:verify": {"code": entered_copy(fonds, hidden).code},
        "retrieval:": {"package_id": package_id},
        **{f"custody:{route}": {"package_id": hidden} for route in ("close", "open", "tell")},
        "retrieval:locate": {"organisation": fonds.organisation.alias, "fonds": fonds.alias},
        "reference:ark": {"name": "12345/a1"},
        "exports:": {"export_id": Export.objects.get(state="ready").pk},
        "search:forget": {"pk": SavedSearch.objects.keep(clerk, fonds.pk, "Mine", "q=acta").pk},
    }
    found.data |= {f"retrieval:{route}": {"file": file.id} for route in ("preview", "inline")}
    found.data |= {f"preservation:{route}": {"package": package_id} for route in ("loss", "again")}
    found.data |= {
        "retrieval:bulk": {"package": selection},
        "search:everywhere": {"q": "discip"},
        "search:search": {"q": "discip"},
        "search:export": {"format": "csv", "address": "q="},
    }


def _deposits(found, fonds, clerk):
    batch = Batch.objects.create(fonds=fonds, owner=clerk)
    archived = _archived(clerk, fonds, name=f"1 {SECRET}", batch=batch)
    draft = deposits.draft(clerk, fonds, name=f"2 {SECRET}")
    upload = Upload.objects.create(owner=clerk, deposit=draft, path="late.txt", key="k", size=10)
    found.arguments |= {
        "deposit:": {"pk": draft.pk, "file_id": draft.files.get().pk, "upload_id": upload.pk},
        "deposit:receipt": {"pk": archived.pk},
        "deposit:batch": {"pk": batch.pk},
    }


def _requests(found, fonds, clerk):
    asked = asking.ask(access_to(clerk, fonds.pk), uuid4(), reference="obres", purpose="An appeal")
    found.arguments["custody:request"] = {"pk": asked.pk}


def _tree(found, fonds, dimag_fonds, dimag, clerk):
    """Only DIMAG keeps a tree, so everyone gets the same role there, and a group that sees it all."""
    dimag_fonds.options["groups"] = "keepers"
    dimag_fonds.save()
    for held in fonds.memberships.all():
        memberships.grant(None, held.user, dimag_fonds, held.role, ["keepers"], held.metadata_only)
    folder = {"object": dimag.server.add("S", "Permits", dimag.root)}
    found.arguments |= {start: {"fonds": dimag_fonds.pk} for start in ("retrieval:browse", "retrieval:tree-")}
    found.data |= {f"retrieval:tree-{route}": folder for route in ("move", "status", "delete", "correct")}
    found.arguments["deposit:representation"] = {"fonds": dimag_fonds.pk}
    found.data["deposit:representation"] = {"object": dimag.server.add_package("Mill Lane", dimag.root)}
    drafted = deposits.draft(clerk, dimag_fonds)
    found.arguments["deposit:folder"] = {"fonds": dimag_fonds.pk, "pk": drafted.pk}


def _policies(found, fonds, remote, iarxiu):
    """Only a remote iArxiu keeps them, so everyone gets the same role there."""
    for held in fonds.memberships.all():
        memberships.grant(None, held.user, remote, held.role, [], held.metadata_only)
    put_one(remote, restricted(titol="Payroll"))
    policy_id = iarxiu.add(Policies()).hold(remote, "Minutes", series="Actes", groups={"council": "all"})
    found.arguments |= {"retrieval:polic": {"fonds": remote.pk, "policy_id": policy_id}}
    found.data |= {"retrieval:policy-set": {"series": "Actes"}}


def _lists(found, fonds, archivist, nowhere):
    service = Service.objects.create(name="terms", url=nowhere, token_id="token", secret=Secret.of("secret"))
    link = Link.objects.create(organisation=fonds.organisation, service=service)
    schema = '<schema xmlns="http://www.w3.org/2001/XMLSchema"/>'
    profile = Profile.objects.create(service=service, ark="ark:/12345/p1", format="seda02xsd", schema=schema)
    term = lists.add_series(archivist, fonds, "A100", "Permits")
    vocabulary = fonds.templates[0].vocabulary
    field = {"vocabulary": vocabulary.urn, "field": vocabulary.fields[0].name}
    found.arguments |= {
        "reference:": {"pk": service.pk, "link_id": link.pk, "slug": "series", "key": term.key},
        "reference:remove_list": {"slug": lists.import_topics(archivist, fonds).pk},
        "reference:profile": {"pk": profile.pk},
        "reference:download_profile": {"pk": profile.pk},
    }
    found.data |= {"reference:suggest": field, "reference:bind": field}


def _administration(found, fonds, member, site_admin, key_pair):
    group = groups.create(site_admin, "Office", fonds.organisation)
    groups.add_member(site_admin, group, member)
    invitation = invitations.invite(site_admin, "new@example.org", "en", fonds, "clerk")
    staged = Certificate.objects.create(
        connection=fonds.connection, state="staged", pem=key_pair.certificate_pem, key=Secret.of(key_pair.key_pem)
    )
    found.arguments |= {
        "setup": {"token": first_run._token()},
        "invitation": {"token": invitation.token},
        "account_reset_password_from_key": resolve(path_in(password_link(member))).kwargs,
        "openid_connect_": {"provider_id": "oidc"},
        "saml_": {"organization_slug": "sso"},
        "administration:": {
            "person": member.pk,
            "membership": member.memberships.get(fonds=fonds).pk,
            "group": group.pk,
            "invitation": invitation.pk,
            "pk": fonds.connection.pk,
            "certificate": staged.pk,
            "kind": "iarxiu",
        },
        "administration:fonds_": {"pk": fonds.pk},
        "administration:fonds_add": {"pk": fonds.connection.pk},
    }
