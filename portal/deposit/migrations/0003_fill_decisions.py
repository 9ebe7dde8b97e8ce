"""Works out, for deposits made before these columns, what can be known of them."""

import secrets
from datetime import date
from pathlib import PurePosixPath
from typing import Any

from django.db import migrations
from django.utils import timezone

from portal.packages.text import clean, fold

ACCESS, PUBLIC = "classificacio_seguretat_acces", fold("Accés públic")
EDITABLE = ("draft", "returned", "refused", "stopped", "review")
GUESSED = ("titol", "fid-1", "codi_referencia", "numero_expedient", "data_obertura", "data_tancament", "data_creacio")
TEXTS = {
    "code": "codi_referencia",
    "file_number": "numero_expedient",
    "series_code": "codi_classificacio",
    "series_title": "titol_serie_documental",
    "producer": "nom_productor",
}
AS_TYPED = str.maketrans({"œ": "oe", "æ": "ae", "·": ".", "/": "-"})


def fill(apps: Any, schema_editor: Any) -> None:
    deposits, batches = apps.get_model("deposit", "Deposit").objects, apps.get_model("deposit", "Batch").objects
    for deposit in deposits.iterator(200):
        _origins(deposit)
        _columns(deposit)
        _access(deposit)
        if deposit.batch_id:
            is_loose = deposit.files.filter(folder="", name=deposit.name).exists()
            deposit.came_as = deposit.name if is_loose else f"{deposit.name}/"
        if deposit.state == "returned" and deposit.error:
            deposit.returned, deposit.unanswered = deposit.error["message"], True
        if deposit.state in EDITABLE:
            _failures(
                deposit,
                {
                    deposit.name,
                    *(f"{folder}/{name}".strip("/") for folder, name in deposit.files.values_list("folder", "name")),
                    *deposit.files.values_list("folder", flat=True),
                },
            )
            _documents(deposit)
            deposit.due_at = timezone.now()  # There are new checks.
        deposit.save()
    for batch in batches.iterator(200):
        if batch.deposits.filter(state__in=EDITABLE).exists():
            _failures(batch, {batch.name, *batch.deposits.values_list("name", flat=True)})
        batch.drops, batch.has_sheet = 1, batch.deposits.exclude(sheet={}).exists()
        batch.save()
    for upload in apps.get_model("deposit", "Upload").objects.exclude(batch=None).iterator(200):
        upload.parcel = upload.path.partition("/")[0]
        upload.save(update_fields=["parcel"])


def _origins(deposit: Any) -> None:
    """The column held the values that the portal had filled in. Who chose the others was not kept."""
    guesses, deposit.origins = deposit.origins, {}
    for name, texts in deposit.values.items():
        how = "chosen" if guesses.get(name) != texts else "guessed" if name in GUESSED else "defaulted"
        deposit.origins[name] = {"how": how, "version": deposit.version}
        if how == "chosen" and name != ACCESS and name in deposit.sheet.get("columns", {}):
            deposit.origins[name]["sheet"] = "batch"


def _documents(deposit: Any) -> None:
    for file in deposit.files.exclude(values={}):
        day = f"{timezone.localdate(file.modified).isoformat()}T00:00:00" if file.modified else ""
        guesses = {"titol": PurePosixPath(file.name).stem, "data_creacio": day}
        defaults = {"nivell_descripcio": "Unitat documental simple", "suport": "Electrònic"}
        for name, texts in file.values.items():
            how = (
                "guessed"
                if texts == [guesses.get(name)]
                else "defaulted"
                if texts == [defaults.get(name)]
                else "chosen"
            )
            file.origins[name] = {"how": how, "version": deposit.version}
        file.save(update_fields=["origins"])


def _columns(deposit: Any) -> None:
    def first(*names: str) -> str:
        return next((text for name in names for text in deposit.values.get(name, ())), "")

    for column, name in TEXTS.items():
        setattr(deposit, column, first(name))
    deposit.first_day, deposit.last_day = _day(first("data_obertura", "data_creacio")), _day(first("data_tancament"))
    words = (deposit.name, deposit.title, *map(first, TEXTS.values()))
    deposit.search = fold(clean(" ".join(words))).translate(AS_TYPED)


def _day(text: str) -> date | None:
    try:
        return date.fromisoformat(text[:10])
    except ValueError:
        return None


def _access(deposit: Any) -> None:
    """As its last checks found it."""
    own = [fold(text) for text in deposit.values.get(ACCESS, ())]
    documents = deposit.files.filter(signs=None, values__has_key=ACCESS).order_by("folder", "position")
    causes = [file.name for file in documents if {*map(fold, file.values[ACCESS])} - {PUBLIC}]
    if deposit.public or {*own} - {PUBLIC}:
        causes = []
    classification = "public" if deposit.public else "restricted" if own or causes or deposit.ready else "none"
    if deposit.file_count or not deposit.ready:
        deposit.access = {"classification": classification, "causes": causes[:3], "more": len(causes[3:])}


def _failures(target: Any, present: set[str]) -> None:
    """A file that could not be added was only a warning. It now stands in the way, as any missing file does."""
    failed = [note for note in target.notes if note["message"]["text"] == "“%(name)s” was not added. %(cause)s"]
    target.notes = [note for note in target.notes if note not in failed]
    for note in failed:
        if {(name := note["message"]["params"]["name"]), name.removesuffix(".zip")} & present:
            continue  # It has been added since.
        failure = {name: value for name, value in note.items() if name != "warning"}
        target.uploads.create(
            owner_id=target.owner_id,
            key=secrets.token_hex(32),
            path=note["message"]["params"]["name"],
            size=1,
            failure=failure,
        )


class Migration(migrations.Migration):
    dependencies = [("deposit", "0002_decisions")]
    operations = [migrations.RunPython(fill, migrations.RunPython.noop)]
