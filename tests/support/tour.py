"""Takes a browser to every page: first by the routes, then to the states that a plain visit does not show.

Each scene yields its name once the page is on screen.
"""

import io
import threading
from unittest.mock import patch

from django.conf import settings
from django.template.loader import render_to_string
from django.urls import reverse
from PIL import Image

from portal.accounts import first_run
from portal.accounts.models import User
from portal.archives.models import Connection, Fonds
from portal.catalogue.models import Grant, Harvest, Record, VaultGrants
from portal.connectors.errors import Unavailable
from portal.connectors.query import Match, Operator
from portal.deposit.models import Batch
from portal.packages.messages import Message
from portal.packages.pdf import Report
from portal.packages.standard import SUMMARY
from portal.packages.vocabulary import RESTRICTED, FieldType
from portal.search import finder
from portal.search.criteria import Criteria
from portal.search.rows import Row, RowGroup
from tests.support import deposits
from tests.support.browser import sign_in
from tests.support.cataloguing import catalogue_old
from tests.support.consulting import package_url, put_one, search_url, through_proxy
from tests.support.lists import add_series
from tests.support.packages import case_file
from tests.support.people import PASSWORD, make_user
from tests.test_routes import EXPECTED, routes, visit

# A route is visited by the first of these whom it admits.
VISITORS = ("anonymous", "clerk", "archivist", "site_admin", "admin")
AFTER_CONFIRMING = ("mfa_view_recovery_codes", "mfa_generate_recovery_codes", "mfa_deactivate_totp", "account_logout")
# These need a fault or a provider, and say the same whatever led to them.
FIXED_PAGES = ("400.html", "403_csrf.html", "429.html", "500.html", "accounts/departure.html")


class Tour:
    def __init__(self, page, site, people, objects, fonds):
        self.page, self.site, self.people, self.objects, self.fonds = page, site, people, objects, fonds
        self.clerk = User.objects.get(username="clerk")

    def scenes(self):
        yield from self._depositing()
        yield from self._consulting()
        yield from self._routes()
        yield from self._cataloguing()
        yield from self._opening_dates()
        yield from self._setting_a_policy()
        yield from self._granting_a_request()
        yield from self._connecting()
        yield from self._errors()
        yield from self._signing_in()

    def _open(self, person, address):
        self.page.goto("about:blank")  # A live page reloads itself when its user changes.
        self.page.context.add_cookies(
            [{"name": settings.SESSION_COOKIE_NAME, "value": self.people[person], "url": self.site}]
        )
        return self.page.goto(self.site + address)

    def _address(self, key):
        name, parameters = routes()[key]
        arguments, query = self.objects.for_route(name, parameters)
        return reverse(name, kwargs=arguments, query=query)

    def _press(self, selector):
        with self.page.expect_navigation():
            self.page.click(selector)

    def _routes(self):
        for key in routes():
            if person := next((one for one in VISITORS if one in EXPECTED[key]), None):
                response, body = visit(self.people[person], "get", address := self._address(key), {})
                if response.status_code == 200 and b"<main" in body:
                    self._open(person, address)
                    yield key

    def _depositing(self):
        files = {"Sol·licitud.pdf": _pdf(), "Plànols/Façana.png": _picture(), "Plànols/buit.txt": b""}
        batch = Batch.objects.get()
        faulty = deposits.draft(self.clerk, self.fonds, files, name="Reforma del mercat", batch=batch, titol="")
        self._open("clerk", deposits.settle(faulty).get_absolute_url())
        self.page.wait_for_selector("#checks .problems-bad")
        yield "a draft with problems"
        self._open("clerk", reverse("deposit:summary", args=[self.fonds.pk, deposits.describe(faulty, titol="").pk]))
        yield "a summary that waits for its checks"
        self._open("clerk", batch.deposits.get(state="archived").get_absolute_url())
        yield "an archived deposit"
        Fonds.objects.filter(pk=self.fonds.pk).update(review=True)
        listed = deposits.draft(self.clerk, self.fonds, name="Enllumenat", titol_serie_documental="Permits")
        self._open("archivist", deposits.settle(deposits.submit(listed), until="review").get_absolute_url())
        self.page.wait_for_selector("[value=check]")
        yield "a deposit under review"
        self._press("[value=check]")
        deposits.step(listed)
        self.page.wait_for_selector("[value=approve]")
        yield "its summary"
        self._open("archivist", f"{self._address('deposit:review-summary')}?deposit={listed.pk}")
        yield "the summary of many"

    def _consulting(self):
        files = {"Sol·licitud.pdf": _pdf(), "Plànols/Façana.png": _picture(), "Resolució.txt": b"Es concedeix.\n"}
        self._open("researcher", package_url(self.fonds, put_one(self.fonds, case_file(files))))
        for drawer in self.page.locator(".drawers > details[hx-get] > summary").all():
            drawer.click()
        for preview in ("iframe", "img", "pre"):
            self.page.wait_for_selector(f".preview > {preview}")
        yield "a package with previews"
        self.page.set_input_files("#check-file", {"name": "a.txt", "mimeType": "text/plain", "buffer": b"a"})
        with self.page.expect_navigation():
            self.page.eval_on_selector("#check-file", "input => input.form.submit()")
        yield "a file checked without scripts"

        search = search_url(self.fonds)
        titles = (Row(SUMMARY.urn, "title", FieldType.TEXT, Operator.LIKE, word) for word in ("obres", "mercat"))
        dates = Row(SUMMARY.urn, "openingDate", FieldType.DATE, Operator.BETWEEN, "2020-01-01", "2099-12-31")
        nested = Criteria(tree=RowGroup(Match.ALL, (dates, RowGroup(Match.ANY, tuple(titles)))))
        self._open("archivist", f"{search}?{nested.address()}")
        self.page.wait_for_selector(".builder-group .builder-group")
        yield "a search with nested groups"
        with through_proxy(self.fonds) as proxy:
            proxy.answer_html("Find", times=None)
            self._open("researcher", f"{search}?q=failed")
            self.page.wait_for_selector("#results .alert-danger")
            yield "a failed search"
            proxy.clear()
            proxy.delay("Find", until=(release := threading.Event()))
            with patch.object(finder, "PATIENCE_SECONDS", 0):
                self._open("researcher", f"{search}?q=slow")
            yield "a slow search"
            release.set()
            self.page.wait_for_selector("#results .empty")
            yield "a search that finds nothing"

    def _cataloguing(self):
        closed = {"Nòmina del personal laboral.pdf": {"classificacio_seguretat_acces": RESTRICTED}}
        package_id = put_one(self.fonds, case_file(dict.fromkeys(closed, _pdf()), documents=closed))
        self._open("archivist", package_url(self.fonds, package_id))
        yield "a record that one document restricts"
        cause = Message("The archive is busy. Try again in a moment.").to_json()
        Record.objects.create(fonds=self.fonds, package_id="unreadable", failure=cause)
        self._open("researcher", f"{search_url(self.fonds)}?q=")
        self.page.wait_for_selector("#results .alert-warning")
        yield "results that may be incomplete"
        Harvest.objects.create(fonds=self.fonds)
        Grant.objects.create(fonds=self.fonds, group="planning", series="a100", unconfirmed=True)
        VaultGrants.objects.update_or_create(fonds=self.fonds, defaults={"adopted": True, "error": cause})
        for route in ("administration:dashboard", "administration:fonds_grants"):
            self._open("admin", self._address(route))
            yield f"{route}, with grants to look over"

    def _opening_dates(self):
        archivist = User.objects.get(username="archivist")
        add_series(archivist, self.fonds, "P9", "Personal", closure_years=50, closure_ground="Llei 10/2001, art. 36")
        catalogue_old(self.fonds, "P9", ["Nòmines de 1950", "Nòmines de 1951"])
        for route in ("due", "due-open", "due-keep", "due-automatic"):
            self._open("archivist", reverse(f"custody:{route}", args=[self.fonds.pk], query={"all": 1}))
            yield f"custody:{route}, with records that are due"

    def _setting_a_policy(self):
        self._open("archivist", self._address("retrieval:policy-set"))
        self.page.fill("[name=descriptions_only]", "press")
        self._press("main .btn-primary")
        self.page.wait_for_selector("#opens-restricted")
        yield "what a policy opens"

    def _granting_a_request(self):
        self._open("archivist", self._address("custody:request-handle"))
        self.page.fill("#find", "discip")
        self._press("[value=find]")
        self.page.locator("[name=record]").first.check()
        self._press("[value=check]")
        yield "what a grant to one reader opens"
        self._press("[value=grant]")
        self.page.click("main summary")
        yield "a granted request"
        self._open("clerk", self._address("custody:request"))
        yield "a granted request, to its reader"

    def _connecting(self):
        Connection.objects.filter(pk=self.fonds.connection.pk).update(built_in=False)
        self._open("site_admin", self._address("administration:archive"))
        self._press("main form .btn-outline-secondary")
        yield "a tested connection"
        self._open("site_admin", self._address("administration:archive_certificates"))
        yield "its certificates"
        self._open("site_admin", reverse("administration:archive_add", args=["dimag"]))
        self.page.eval_on_selector("main form", "form => form.noValidate = true")
        self._press("main .btn-primary")
        yield "a form with errors"

    def _errors(self):
        self._open("researcher", self._address("deposit:list"))
        yield "not allowed"
        self._open("archivist", self._address("retrieval:tree-folder"))
        self.page.fill("[name=title]", "Bauakten")
        outage = Unavailable("unreachable", Message("The archive is busy. Try again in a moment."))
        with patch("portal.retrieval.tree.views._place", side_effect=outage):
            self._press("main .btn-primary")
        yield "a form that met an outage"
        self._open("anonymous", reverse("invitation", args=["spent"]))
        yield "a dead link"
        policy = self._open("clerk", "/nowhere/").headers["content-security-policy"]
        yield "not found"
        headers = {"Content-Type": "text/html; charset=utf-8", "Content-Security-Policy": policy}
        for template in FIXED_PAGES:
            body = render_to_string(template, {"destination": "/"})
            self.page.route("**/fixed", lambda route, _, body=body: route.fulfill(body=body, headers=headers))
            self.page.goto(f"{self.site}/fixed")
            self.page.unroute("**/fixed")
            yield template

    def _signing_in(self):
        self._open("site_admin", self._address("administration:person"))
        self._press("button[formaction*=password]")
        yield "a password link"
        self._open("anonymous", self.page.inner_text(".link-to-copy").removeprefix(settings.SITE_URL))
        yield "choosing a password"
        self._open("clerk", reverse("account_reauthenticate"))
        self.page.fill("[name=password]", PASSWORD)
        self._press("main .btn-primary")
        for route in AFTER_CONFIRMING:
            self._open("clerk", reverse(route))
            yield route
        sign_in(self.page, self.site, "clerk", PASSWORD)
        yield "the second step"
        sign_in(self.page, self.site, make_user("newcomer").username, PASSWORD)
        yield "no fonds yet"
        self.page.goto(self.site + reverse("mfa_activate_totp"))
        yield "setting up the second step"
        User.objects.update(is_superuser=False)
        self._open("anonymous", first_run.setup_link().removeprefix(settings.SITE_URL))
        yield "the first run"


def _pdf():
    report = Report("Sol·licitud", "Llicència d'obres", "Ajuntament")
    report.paragraph("Es demana permís per refer la teulada del mercat.")
    return report.render()


def _picture():
    Image.new("RGB", (480, 240), "tan").save(out := io.BytesIO(), "PNG")
    return out.getvalue()
