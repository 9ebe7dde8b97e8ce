"""Random sequences of what a clerk can do to a batch, held against a model that only remembers what they asked for."""

import itertools
import os
import random

import pytest

from portal.audit.models import Entry
from portal.deposit import assembly
from portal.deposit.models import RemovedFile, Upload
from portal.packages.description import is_public
from portal.packages.vocabulary import PUBLIC, RESTRICTED
from tests.support.desk import ACCESS, Desk, set_defaults, start_batch
from tests.support.lists import add_series

STEPS = 40
FOLDERS = ("one", "two")
# These pair with each other by name, in either order.
NAMES = ("informe.txt", "informe_signed.xml", "acta.txt", "acta.txt.p7s", "plans/a.txt", "nòmina.txt")
SERIES = {"P": PUBLIC, "R": RESTRICTED, "N": "", "A100": ""}


class Clerk:
    def __init__(self, seed, user, fonds):
        self.random, self.fonds, self.batch = random.Random(seed), fonds, start_batch(user, fonds)
        self.numbers = itertools.count(1)
        self.announced = {}  # Each file's path, by its bytes, which are unlike any other's.
        self.restricted = set()  # Deposits by id, and files by their bytes: the last choice made of them restricts.
        self.drops, self.tabs, self.sheets, self.done = [], [], [], []
        self.deposits, self.never_sent = {}, set()

    def step(self):
        steps = [self.drop, self.drop_again, self.answer, self.change_default]
        if self.deposits:
            steps += [self.choose, self.choose_for_file, self.choose_for_file, self.pick_series, self.pair, self.remove]
            steps += [self.undo, self.open_tab, self.post_old_tab, self.write_sheet, self.upload_last_sheet]
            steps += [self.restrict_between_uploads]
        step = self.random.choice(steps)
        self.done.append(step.__name__)
        step()
        self.deposits = self.batch.settle()

    def pick(self):
        deposit = self.random.choice(list(self.deposits.values()))
        return Desk(deposit), list(deposit.files.all())

    def chose(self, thing, value):
        (self.restricted.add if value == RESTRICTED else self.restricted.discard)(thing)

    def drop(self):
        paths = self.random.sample([f"{folder}/{name}" for folder in FOLDERS for name in NAMES], 4)
        files = {path: b"file " + b"x" * next(self.numbers) for path in paths}
        self.announced |= {content: path for path, content in files.items()}
        self.drops.append(files)
        cut_after = self.random.choice([4, 4, 1, 2])
        self.never_sent |= set(list(files.values())[cut_after:])
        self.batch.add(files, cut_after=cut_after)

    def drop_again(self):
        if self.drops:
            self.never_sent -= {held for held in self.drops[-1].values() if self.is_awaited(held)}
            self.batch.add({path: held for path, held in self.drops[-1].items() if self.is_awaited(held)})

    def is_awaited(self, content):
        return Upload.objects.filter(size=len(content)).exists()

    def answer(self):
        tab = self.batch.tab()
        if offered := [label for label in ("Add them to it", "Keep them apart", "Leave out") if label in tab.words]:
            tab.press(self.random.choice(offered))

    def change_default(self):
        set_defaults(self.fonds, self.random.choice([PUBLIC, PUBLIC, RESTRICTED, None]))

    def choose(self):
        desk, value = self.pick()[0], self.random.choice([PUBLIC, PUBLIC, RESTRICTED, ""])
        desk.edit(**{ACCESS: value})
        self.chose(desk.target.pk, value or RESTRICTED)

    def choose_for_file(self):
        desk, files = self.pick()
        if files:
            file, value = self.random.choice(files), self.random.choice([RESTRICTED, RESTRICTED, PUBLIC, ""])
            desk.client.post(desk.url("autosave"), {"shown": "", f"file{file.pk}-{ACCESS}": value})
            self.chose(file.open().read(), value)

    def pick_series(self):
        self.pick()[0].edit(codi_classificacio=self.random.choice(list(SERIES)))

    def pair(self):
        desk, files = self.pick()
        if len(files) > 1:
            file, other = self.random.sample(files, 2)
            desk.tab("file", file.pk).press("Save", signs=self.random.choice([other.pk, other.pk, ""]))

    def remove(self):
        desk, files = self.pick()
        if files:
            desk.act(f"remove:{self.random.choice(files).pk}")

    def undo(self):
        if "was removed." in (tab := self.pick()[0].tab()).words:
            tab.press("Undo")

    def open_tab(self):
        self.tabs.append(self.pick()[0].tab())

    def post_old_tab(self):
        if self.tabs:
            self.random.choice(self.tabs).press("Save and check", **{"root-descripcio": str(next(self.numbers))})

    def write_sheet(self):
        """Its restrictions are choices, misspelt or not. It says "public" only of what is not restricted now."""
        rows = []
        for name, deposit in self.deposits.items():
            value = self.random.choice(
                [RESTRICTED, ""] if deposit.pk in self.restricted else [PUBLIC, PUBLIC, RESTRICTED, ""]
            )
            rows.append(f"{name},{value}")
            if value:
                self.chose(deposit.pk, value)
            if (files := list(deposit.files.all())) and self.random.random() < 0.4:
                file = self.random.choice(files)
                misspelt = self.random.random() < 0.5
                rows.append(f"{name}/{'x' * misspelt}{file.path},{RESTRICTED}")
                self.chose(("doubt", deposit.pk) if misspelt else file.open().read(), RESTRICTED)
        self.sheets.append("\n".join(["Folder,Access", *rows]))
        self.batch.upload_sheet(self.sheets[-1])

    def upload_last_sheet(self):
        if self.sheets:
            self.batch.upload_sheet(self.sheets[-1])

    def restrict_between_uploads(self):
        self.write_sheet()
        desk = self.pick()[0]
        desk.edit(**{ACCESS: RESTRICTED})
        self.chose(desk.target.pk, RESTRICTED)
        self.upload_last_sheet()

    def check(self):
        placed = set()
        for deposit in self.deposits.values():
            contents = {file.open().read() for file in deposit.files.all()}
            placed |= contents
            is_open = is_public(assembly.build(deposit))
            assert is_open == deposit.public, "it is not shown as it will be applied"
            assert not (is_open and self.restricted & {deposit.pk, *contents}), "it is looser than the last choice"
            is_fit = self.fonds.deposits.fit_to_submit().filter(pk=deposit.pk).exists()
            assert not (is_open and is_fit and ("doubt", deposit.pk) in self.restricted), "an unread row was forgotten"
            assert not (is_fit and Upload.objects.awaited_by(deposit).exists()), "it is ready with a file missing"
        removed = {size for pieces in RemovedFile.objects.values_list("pieces", flat=True) for _key, size in pieces}
        left_out = self.said_to_be_left_out()
        newest = {path: content for content, path in self.announced.items()}
        for content, path in self.announced.items():
            is_replaced = content in self.never_sent and newest[path] != content  # By a new file of its name.
            is_accounted_for = len(content) in removed or self.is_awaited(content) or path in left_out
            assert content in placed or is_replaced or is_accounted_for, path

    def said_to_be_left_out(self):
        entries = Entry.objects.filter(action="deposit.files_left_out")
        return {path for entry in entries for path in entry.details["file"]}


SEEDS = range(int(os.environ.get("DRAFTING_SEEDS", 6)))


@pytest.mark.parametrize("seed", [*SEEDS[:2], *(pytest.param(n, marks=pytest.mark.one_database) for n in SEEDS[2:])])
def test_no_sequence_loosens_access_or_loses_an_announced_file(clerk, archivist, fonds, seed):
    for code, access in SERIES.items():
        add_series(archivist, fonds, code, "General correspondence" if code == "A100" else f"Series {code}", access)
    person = Clerk(seed, clerk, set_defaults(fonds, PUBLIC))

    for _ in range(STEPS):
        person.step()
        try:
            person.check()
        except AssertionError as error:
            error.add_note(f"After: {' '.join(person.done)}")
            raise

    assert person.deposits
