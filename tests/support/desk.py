"""A clerk's browser, without the browser: it uploads as the page's script does, and posts forms as they are drawn."""

import base64
import hashlib
import json
import subprocess

from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse
from lxml import html

from portal.accounts.access import access_to
from portal.deposit.drafting import drafts
from portal.deposit.models import Batch, Deposit
from portal.deposit.uploads.distributing import place_in_batch
from tests.support.deposits import settle
from tests.support.needs import program
from tests.support.people import PASSWORD, signed_in

ACCESS = "classificacio_seguretat_acces"
TUS = {"Tus-Resumable": "1.0.0"}
SAVED_AT = "1715947200000"


def b64(data):
    return base64.b64encode(data).decode()


def words(response):
    main = html.fromstring(response.text).find(".//main")
    main.get_element_by_id("request-failed").drop_tree()
    return " ".join(main.text_content().split())


class Tab:
    """A page that stays open while the draft may change. It has no scripts, so it posts every field."""

    def __init__(self, client, address):
        self.client, response = client, client.get(address, follow=True)
        assert response.status_code == 200
        self.address = response.request["PATH_INFO"]
        self.page, self.words = html.fromstring(response.text), words(response)

    def press(self, label, **typed):
        """The button whose text starts so."""
        button = next(b for b in self.page.find(".//main").iter("button") if b.text_content().strip().startswith(label))
        form = (
            self.page.get_element_by_id(button.get("form"))
            if button.get("form")
            else next(button.iterancestors("form"))
        )
        outside = self.page.xpath("//*[@form=$id][not(self::button)]", id=form.get("id", ""))
        data = {}
        for control in (*(c for c in form.inputs if not c.get("form")), *outside):
            if control.name and control.get("type") != "file" and control.value is not None:
                data.setdefault(control.name, []).append(control.value.removeprefix("\n"))
        data |= typed | ({button.get("name"): button.get("value")} if button.get("name") else {})
        return self.client.post(button.get("formaction") or form.get("action") or self.address, data, follow=True)


class Desk:
    """For one deposit or batch."""

    def __init__(self, target, user=None):
        self.target, self.client = target, signed_in(user or target.owner)

    def url(self, name, *more):
        prefix = "batch-" if isinstance(self.target, Batch) else ""
        return reverse(f"deposit:{prefix}{name}", args=[self.target.fonds_id, self.target.pk, *more])

    def create(self, path, size, **more):
        said = ",".join(f"{key} {b64(text.encode())}" for key, text in {"filename": path, **more}.items())
        return self.client.generic(
            "POST", self.url("uploads"), headers={**TUS, "Upload-Length": size, "Upload-Metadata": said}
        )

    def patch(self, location, offset, data, of=None):
        checksum = f"sha1 {b64(hashlib.sha1(of or data).digest())}"
        headers = {**TUS, "Upload-Offset": offset, "Upload-Checksum": checksum}
        return self.client.patch(location, data, "application/offset+octet-stream", headers=headers)

    def offset(self, location):
        return int(self.client.head(location, headers=TUS)["Upload-Offset"])

    def drop(self, files, **more):
        """As a program does, with no announcement."""
        for path, content in files.items():
            assert self.patch(self.create(path, str(len(content)), **more)["Location"], "0", content).status_code == 204
        self.client.post(self.url("add-files"))

    def announce(self, sizes, saved_at=SAVED_AT, **more):
        files = [
            {"filename": path, "size": size, "lastModified": int(saved_at), **more} for path, size in sizes.items()
        ]
        return self.client.post(self.url("announce"), json.dumps({"files": files}), "application/json", headers=TUS)

    def add(self, files, *, cut_after=None, saved_at=SAVED_AT, **more):
        """As the page does, until the connection is cut. What has arrived is then placed and checked."""
        skipped = self.announce({path: len(content) for path, content in files.items()}, saved_at, **more).json()[
            "skip"
        ]
        wanted = [file for place, file in enumerate(files.items()) if place not in skipped]
        for path, content in wanted[:cut_after]:
            made = self.create(path, str(len(content)), lastModified=saved_at, **more)
            if made.status_code == 201 and int(made["Upload-Offset"]) < len(content):
                assert self.patch(made["Location"], "0", content).status_code == 204
        self.client.post(self.url("add-files"))
        return self.settle()

    def upload_sheet(self, data, name="sheet.csv"):
        sheet = SimpleUploadedFile(name, data.encode() if isinstance(data, str) else data)
        response = self.client.post(self.url("sheet"), {"sheet": sheet}, follow=True)
        self.settle()
        return words(response)

    def edit(self, **values):
        """As the page's script does: only what was changed."""
        self.client.post(self.url("autosave"), {"shown": "", **{f"root-{name}": text for name, text in values.items()}})
        return self.settle()

    def edit_file(self, file_name, **values):
        pk = self.target.files.get(name=file_name).pk
        self.client.post(self.url("autosave"), {"shown": "", **{f"file{pk}-{name}": v for name, v in values.items()}})
        return self.settle()

    def act(self, action, **data):
        return self.client.post(self.url("act"), {"action": action, **data}, follow=True)

    def tab(self, name=None, *more):
        return Tab(self.client, self.url(name, *more) if name else self.target.get_absolute_url())

    def settle(self):
        """The deposit afresh, or the batch's deposits by name, once the workers have nothing left to do."""
        if isinstance(self.target, Deposit):
            return settle(self.target)
        place_in_batch(self.target.pk, Batch.objects.get(pk=self.target.pk).turn)
        return {deposit.name: settle(deposit) for deposit in self.target.deposits.order_by("pk")}


def start(user, fonds, case_file=True):
    access = access_to(user, fonds.pk)
    return Desk(drafts.create(access, drafts.default_template(access, case_file=case_file)))


def start_batch(user, fonds):
    return Desk(Batch.objects.create(fonds=fonds, owner=user, name="2024"))


def set_defaults(fonds, access=None):
    """With a series among its defaults, a fonds' drafts need no typing to pass their checks."""
    fonds.defaults = {"series_code": "A100", "series_title": "General correspondence"} | (
        {"access": access} if access else {}
    )
    fonds.save()
    return fonds


def files_by_deposit(deposits):
    return {name: sorted(map(str, deposit.files.all())) for name, deposit in deposits.items()}


def goes_as_public(deposit):
    """Whether pressing Send archives it as public."""
    Desk(deposit).act("send")
    deposit = settle(deposit)
    return deposit.state == "archived" and deposit.public


def receipt_of(desk):
    pdf = desk.client.get(desk.url("receipt")).getvalue()
    read = subprocess.run([program("pdftotext"), "-layout", "-", "-"], input=pdf, capture_output=True)
    return " ".join(read.stdout.decode().split())


def sign_in_again(client, response, username):
    form = {"login": username, "password": PASSWORD, "next": response.context["redirect_field_value"]}
    return client.post(reverse("account_login"), form, follow=True)
