"""Holds a draft's files against the manifests and checksum lists that came with them."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from django.core.cache import cache

from portal.deposit import assembly
from portal.deposit.drafting import packed
from portal.deposit.drafting.sources import members_of, ordinary_among, read_draft, rule_message
from portal.deposit.models import Deposit, DepositFile
from portal.deposit.models.described import ACCESS
from portal.deposit.origins import How
from portal.deposit.problems import Problem, errors
from portal.packages.checksums import digest
from portal.packages.errors import InputError
from portal.packages.exchange import (
    Claim,
    Files,
    Source,
    confirmations,
    is_checksum_list,
    judge,
    read_checksum_list,
    sole_subject,
)
from portal.packages.messages import Message

_NAMED = 200
_CONFIRMED = 10
_KEPT_SECONDS = 3600


class Sources(NamedTuple):
    problems: list[Problem]
    verified: list[Message]
    """Which checksums matched. Nothing is said while any file is refused."""


class _Verdict(NamedTuple):
    """What depends on the draft's files alone."""

    problems: list[Problem]
    rules: dict[str, str]
    verified: list[Message]


def check_sources(deposit: Deposit, guard: assembly.Guard) -> Sources:
    if deposit.ready:
        return Sources([], [])
    rows = list(deposit.files.only("folder", "name", "size", "pieces", "checksums", "digests", "source", "deposit_id"))
    try:
        verdict = _remembered_verdict(deposit, rows, guard)
        wrong, matched = _compare(rows, list(_claims_in_batch(deposit, rows, guard)), guard)
    except InputError as error:
        return Sources([Problem.of(error)], [])
    problems, verified = [*verdict.problems, *wrong], [*verdict.verified, *matched]
    if (more := len(verified) - _CONFIRMED) > 0:
        verified[_CONFIRMED:] = [Message("More manifests and lists were verified: %(count)s.", count=more)]
    return Sources(
        [*dict.fromkeys(_capped(problems)), *_access(deposit, verdict.rules)], [] if errors(problems) else verified
    )


def _capped(problems: list[Problem]) -> list[Problem]:
    problems = sorted(problems, key=lambda problem: problem.warning)
    if (more := len(problems) - _NAMED) > 0:
        message = Message("Its manifests show more problems: %(count)s.", count=more)
        problems[_NAMED:] = [Problem("manifest-more", message, warning=problems[_NAMED].warning)]
    return problems


def _remembered_verdict(deposit: Deposit, rows: list[DepositFile], guard: assembly.Guard) -> _Verdict:
    """Each keystroke brings a check, and ENI's manifests are as large as their documents. Stored bytes never change."""
    if not any(row.is_manifest for row in rows):
        return _verdict(deposit, rows, guard)
    facts = deposit.is_case_file, sorted((row.pk, row.path, row.source_path, row.pieces) for row in rows)
    key = f"sources:{hashlib.sha256(repr(facts).encode()).hexdigest()}"
    if kept := cache.get(key):
        problems, verified = map(Problem.from_json, kept["problems"]), map(Message.from_json, kept["verified"])
        return _Verdict([*problems], kept["rules"], [*verified])
    verdict = _verdict(deposit, rows, guard)
    lists = {name: [each.to_json() for each in getattr(verdict, name)] for name in ("problems", "verified")}
    cache.set(key, {**lists, "rules": verdict.rules}, _KEPT_SECONDS)
    return verdict


def _verdict(deposit: Deposit, rows: list[DepositFile], guard: assembly.Guard) -> _Verdict:
    source = read_draft(members_of(rows, guard).values(), ordinary_among(rows), is_document=not deposit.is_case_file)
    problems, verified = _compare(rows, source.claims, guard)
    problems += [*_shape(source), *_still_inside(source, rows)]
    problems += (Problem(found.code, found.advice, found.warning) for found in source.findings)
    listed = {claim.path for claim in source.claims if not claim.is_loose}
    for row in rows:
        problems += packed.problems_of(row, is_vouched_for=row.source_path in listed)
        verified += packed.verified_in(row)
    rules = {row.path: rule for row in rows if (rule := packed.rule_of(row.source))}
    return _Verdict(problems, source.rules | rules, verified)


def _compare(rows: list[DepositFile], claims: list[Claim], guard: assembly.Guard) -> Sources:
    problems, matched = [], []
    by_path = defaultdict(list)
    for claim in claims:
        by_path[claim.path].append(claim)
    for row in (row for row in rows if row.source_path in by_path):
        made = by_path[row.source_path]
        if wanted := {claim.algorithm for claim in made} - {*row.checksums, *row.digests}:
            with row.open(guard) as stream:
                row.digests |= digest(stream, *wanted)
            DepositFile.objects.filter(pk=row.pk).update(digests=row.digests)
        name = row.path if row.source.get("is_extracted") else row.source_path
        if not name.endswith(row.name):
            name = f"{row.path} ({name})"
        if found := judge(made, row.checksums | row.digests, name):
            problems.append(Problem(found.code, found.advice, found.warning, file=row.pk))
        else:
            matched += made
    return Sources(problems, confirmations(matched))


def _claims_in_batch(deposit: Deposit, rows: list[DepositFile], guard: assembly.Guard) -> Iterator[Claim]:
    """A list that came beside a batch's files and folders is a deposit of its own, and still speaks for them."""
    if not deposit.batch_id:
        return
    others = Deposit.objects.filter(batch=deposit.batch_id, file_count=1, purged_at=None).exclude(pk=deposit.pk)
    names = dict(others.values_list("pk", "name"))
    # Where each file has a list of its own, opening them all for each deposit would take quadratic time.
    elsewhere = set(names.values()) - {""}
    lists = [pk for pk, name in names.items() if is_checksum_list(name) and sole_subject(name) not in elsewhere]
    if not lists:
        return
    is_loose = any(row.source_path == (deposit.came_as or deposit.name) for row in rows) or not deposit.is_case_file
    folder = "" if is_loose else deposit.came_as or f"{deposit.name}/"
    own = [replace(member, path=folder + path) for path, member in members_of(rows, guard).items()]
    for name, member in members_of(DepositFile.objects.filter(deposit__in=lists, folder=""), guard).items():
        for claim in read_checksum_list(Files([*own, member]), name, has_all=False).claims:
            yield replace(claim, path=claim.path.removeprefix(folder))


def _access(deposit: Deposit, rules: dict[str, str]) -> Iterator[Problem]:
    if not rules:
        return
    cause, origin = rule_message(*next(iter(rules.items()))), deposit.origin(ACCESS)
    if not deposit.is_restricted:
        message = Message("%(cause)s This record is not restricted.", cause=cause)
        yield Problem("source-restricted", message, warning=deposit.is_chosen(ACCESS), field=ACCESS)
    elif origin and origin.how == How.READ:
        yield Problem("source-restricted", Message("This record is restricted. %(cause)s", cause=cause), warning=True)


def _shape(source: Source) -> Iterator[Problem]:
    if source.package_count > 1:
        message = Message("It holds several packages. To make a record of each, add them to a batch instead.")
        yield Problem("several-packages", message, warning=True)


def _still_inside(source: Source, rows: list[DepositFile]) -> Iterator[Problem]:
    """Whoever removes a file expects that it is neither archived nor shown."""
    held = {row.source_path for row in rows}
    for path in (member.path for member in source.embedded if member.path not in held):
        message = Message(
            "“%(name)s” is not among the files, but it is still inside %(manifest)s, and is archived with that.",
            name=source.items[path].place if path in source.items else path,
            manifest=path.rpartition("#")[0],
        )
        yield Problem("still-inside", message, warning=True)
