from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from django.core.management import CommandError, CommandParser

from portal.accounts.access import Access
from portal.accounts.commands import MemberCommand
from portal.deposit import policy_notices, rechecks, workflow
from portal.deposit.checking import checks
from portal.deposit.drafting import drafts, folders, intake, paths, sheet_applying
from portal.deposit.drafting.sheets import FilledSheet
from portal.deposit.models import Batch, Deposit
from portal.deposit.models.described import ACCESS
from portal.deposit.origins import BATCH_SHEET
from portal.deposit.problems import Problem, errors
from portal.deposit.sending.machine import take_due_turns
from portal.deposit.states import State
from portal.packages.errors import InputError
from portal.packages.messages import sentence
from portal.packages.standard import ACCESS_CHOICE
from portal.packages.text import from_system

_VALID = "valid"
_ENDED = (State.REFUSED, State.STOPPED, State.HALTED)
_PATIENCE = 5  # Failures in a row, after which the command leaves a deposit to the workers.


@dataclass
class Result:
    title: str
    state: str = State.REFUSED
    id: str | None = None
    problems: list[Problem] = field(default_factory=list)


class Command(MemberCommand):
    help = "Deposit documents (files), case files (folders or plain ZIPs), ready packages, bags and SIPs."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("paths", nargs="+", type=Path, metavar="PATH")
        super().add_arguments(parser)
        parser.add_argument(
            "--set", action="append", default=[], metavar="FIELD=VALUE", help="a value, by element name"
        )
        parser.add_argument("--sheet", type=Path, metavar="FILE", help="Excel, ODS or CSV, a row for each subfolder")
        parser.add_argument("--folder", default="", metavar="FOLDER_ID", help="in an archive that keeps a tree")
        parser.add_argument("--check", action="store_true", help="validate only, and keep nothing")
        parser.add_argument("--wait", action="store_true", help="return once the archive has answered")
        parser.add_argument("--json", action="store_true")

    def handle(self, *args: Any, **options: Any) -> None:
        access = self.access(options)
        if not access.may_deposit:
            raise CommandError(f"{access.user.username} may not deposit in {access.fonds.reference}.")
        given = [Path(path) for path in options["paths"]]
        changes = _parse_values(access, options["set"])
        sheet_path = Path(options["sheet"]) if options["sheet"] else None
        sheet = _read_sheet(access, sheet_path) if sheet_path else None
        folder = folders.chosen(access, options["folder"])
        batch = Batch.objects.create(fonds=access.fonds, owner=access.user) if sheet or len(given) > 1 else None
        entries: list[Deposit | Result] = []
        submitting = False
        try:
            self._draft(access, paths.parcels(access, given, sheet, sheet_path), batch, entries)
            deposits = [entry for entry in entries if isinstance(entry, Deposit)]
            if not batch and len(deposits) > 1:  # A folder of packages.
                batch = Batch.objects.create(fonds=access.fonds, owner=access.user)
                batch.deposits.add(*deposits)
            for deposit in deposits if folder else ():
                folders.put_in(access, deposit, folder)
            _set_values(access, deposits, changes, under_sheet=bool(sheet))
            parent = from_system(given[0].resolve().name)
            remarks = sheet_applying.apply(sheet, access, deposits, parent, batch).remarks if sheet else []
            submitting = not options["check"]
            for deposit in deposits if submitting else ():
                workflow.submit(access, deposit)
            self._work_through(deposits, wait=options["wait"] and submitting)
            results = [_result(entry) if isinstance(entry, Deposit) else entry for entry in entries]
            self._tell_of_policies(deposits)
        finally:
            _clear_up([] if submitting else entries, batch)
        results += (
            [Result(from_system(Path(options["sheet"]).name), problems=errors(remarks))] if errors(remarks) else []
        )
        for result in results:
            result.problems += [remark for remark in remarks if remark.warning]
        self._report(results, as_json=options["json"], waited=options["wait"])

    def refusal_as_json(self, cause: str, options: dict[str, Any]) -> object:
        return [vars(Result(from_system(Path(path).name))) | {"problems": [cause]} for path in options["paths"]]

    def _draft(
        self,
        access: Access,
        parcels: Iterable[tuple[str, intake.Parcel | InputError]],
        batch: Batch | None,
        entries: list[Any],
    ) -> None:
        for name, parcel in parcels:
            self.progress(f"Reading {name}")
            try:
                if isinstance(parcel, InputError):
                    raise parcel
                entries.append(intake.new_deposit(access, parcel, batch))
            except InputError as error:
                entries.append(Result(name, problems=[Problem.of(error)]))

    def _work_through(self, deposits: list[Deposit], *, wait: bool) -> None:
        """Take the deposits' turns here, so that no worker is needed. One that is running shares the work."""
        rows = Deposit.objects.filter(pk__in=[deposit.pk for deposit in deposits], due_at__isnull=False)
        rows = rows.exclude(state=State.ARCHIVED).filter(failures__lt=_PATIENCE if wait else 1)
        if not wait:
            rows = rows.filter(state__in=(State.DRAFT, State.CHECKING))
        while left := rows.exclude(pk__in=Deposit.objects.stalled()).count():
            self.progress(f"{len(deposits) - left} of {len(deposits)} done")
            take_due_turns(rows)

    def _tell_of_policies(self, deposits: list[Deposit]) -> None:
        """What concerns them all is said once. A record that a policy exposes has a warning of its own."""
        notices = policy_notices.of_each(Deposit.objects.filter(pk__in=[deposit.pk for deposit in deposits]))
        for notice in dict.fromkeys(notices.values()):
            if not policy_notices.is_exposure(notice):
                self.progress()
                self.stderr.write(str(notice))

    def _report(self, results: list[Result], *, as_json: bool, waited: bool) -> None:
        self.progress()
        if as_json:
            self.write_json([{**vars(result), "problems": list(map(_line, result.problems))} for result in results])
        else:
            for result in results:
                self.stdout.write(" ".join(filter(None, (f"{result.state}:", result.title, result.id))))
                for problem in result.problems:
                    self.stdout.write(f"  {_line(problem)}")
        done = (_VALID, State.ARCHIVED, State.REVIEW)
        failed = [r for r in results if r.state in _ENDED or (waited and r.state not in done)]
        if failed:
            cause = next(map(_line, errors(failed[0].problems)), failed[0].state)
            more = f" {len(failed) - 1} more did not go through." if len(failed) > 1 else ""
            queued = " The portal keeps trying." if failed[0].state not in _ENDED else ""
            if failed[0].state == State.HALTED:
                queued = " Use `tramesa sending` to try again or take it back."
            raise CommandError(f"{failed[0].title}: {sentence(cause) if queued or more else cause}{queued}{more}")


def _parse_values(access: Access, assignments: list[str]) -> dict[str, list[str]]:
    fields = {
        field.name: field for vocabulary in (*access.fonds.vocabularies, ACCESS_CHOICE) for field in vocabulary.fields
    }
    changes = defaultdict(list)
    for assignment in assignments:
        name, equals, value = assignment.partition("=")
        if not equals:
            raise CommandError(f"Write --set FIELD=VALUE, not {assignment}.")
        if name not in fields:
            raise CommandError(f"There is no field {name}. The fields are: {', '.join(fields)}.")
        if fields[name].read_only:
            raise CommandError(f"The field {name} is read-only.")
        changes[name].append(value)
    return changes


def _read_sheet(access: Access, path: Path) -> FilledSheet:
    with path.open("rb") as stream:
        return FilledSheet(access.fonds, stream, from_system(path.name))


def _set_values(access: Access, deposits: list[Deposit], changes: dict[str, list[str]], *, under_sheet: bool) -> None:
    """A field that only a case file's documents have is set on all of them. A sheet's rows make exceptions to these."""
    described = [deposit for deposit in deposits if not deposit.ready]
    for name in changes if deposits else ():
        vocabularies = (v for deposit in described for v in (deposit.vocabulary, *deposit.template.levels))
        if not any(vocabulary.field(name) for vocabulary in vocabularies):
            kind = "this kind of deposit" if described else "a ready package, which brings its own description"
            raise CommandError(f"The field {name} cannot be set on {kind}.")
    for deposit in described if changes else ():
        with drafts.editing(access, deposit) as draft:
            draft.choice = replace(draft.choice, sheet=BATCH_SHEET if under_sheet else "")
            # It was typed before anybody saw the package's own rule, and so cannot lift that.
            is_bound = deposit.is_restricted and deposit.is_stated(ACCESS)
            draft.describe({name: texts for name, texts in changes.items() if not (is_bound and name == ACCESS)})
            if others := {name: texts for name, texts in changes.items() if not draft.describer.vocabulary.field(name)}:
                draft.describe_all_documents(others)


def _result(drafted: Deposit) -> Result:
    deposit = Deposit.objects.get(pk=drafted.pk)
    problems = deposit.found_problems
    if deposit.state == State.DRAFT and rechecks.judged_by_other_trust(Deposit.objects.filter(pk=deposit.pk)):
        # A worker took its turn, with other settings than this command's.
        problems = sorted(checks.run(deposit, lambda: None).problems, key=lambda problem: problem.rank)
    if (obstacle := deposit.obstacle) and not errors(problems):
        problems.insert(0, obstacle)
    if warning := deposit.signature_warning:
        problems.append(warning)
    if (notice := policy_notices.policy_notice(deposit)) and policy_notices.is_exposure(notice):
        problems.append(Problem("opened-by-policy", notice, warning=True))
    state = deposit.state
    if state == State.DRAFT:
        state = State.REFUSED if errors(problems) else _VALID
    return Result(str(deposit), state, deposit.package_id or None, problems)


def _clear_up(entries: list[Deposit | Result], batch: Batch | None) -> None:
    for entry in entries:
        if isinstance(entry, Deposit):
            drafts.discard(entry)
    if batch and not batch.deposits.exists():
        batch.delete()


def _line(problem: Problem) -> str:
    aside = problem.field or (problem.detail if problem.detail not in str(problem) else "")
    return f"{'Warning: ' if problem.warning else ''}{problem}{f' ({aside})' if aside else ''}"
