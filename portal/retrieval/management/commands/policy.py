from typing import Any

from django.core.management import CommandError, CommandParser

from portal.accounts.access import Access
from portal.accounts.commands import MemberCommand
from portal.catalogue.policies import orders
from portal.catalogue.policies.coverage import applying_to
from portal.catalogue.policies.desk import PolicyDesk, Preview
from portal.catalogue.policies.terms import default_name, draw_up, target_of
from portal.catalogue.reader import Reader, titles_for
from portal.connectors.policies import Policy


class Command(MemberCommand):
    help = "See and set the access policies that a remote iArxiu keeps for a fonds."

    def add_arguments(self, parser: CommandParser) -> None:
        actions = parser.add_subparsers(dest="action", required=True)
        listing = actions.add_parser("list", help="list the fonds' policies")
        listing.add_argument("--record", metavar="ID", help="only those that open this record")
        setting = actions.add_parser("set", help="show what a policy would open, and with --yes set it")
        target = setting.add_mutually_exclusive_group(required=True)
        target.add_argument("--series", default="", metavar="TITLE")
        target.add_argument("--record", default="", metavar="ID")
        target.add_argument("--policy", type=int, metavar="NUMBER", help="the policy to replace")
        setting.add_argument("--name", default="", help="by default the name that it has, or else its target's")
        setting.add_argument("--description", help="by default the one that it has")
        setting.add_argument("--everybody", action="store_true", help="open it to every user of the archive's fonds")
        for flag, reads in (("--group", "descriptions and files"), ("--descriptions-group", "descriptions only")):
            setting.add_argument(flag, action="append", default=[], metavar="GROUP", help=f"it reads {reads}")
        setting.add_argument("--yes", action="store_true", help="set it")
        setting.add_argument("--open-restricted", action="store_true", help="even if it opens restricted records")
        removal = actions.add_parser("remove", help="show a policy, and with --yes remove it")
        removal.add_argument("policy", type=int, metavar="NUMBER")
        removal.add_argument("--yes", action="store_true", help="remove it")
        for action in (listing, setting, removal):
            super().add_arguments(action)
            action.add_argument("--json", action="store_true")

    def handle(self, *args: Any, **options: Any) -> None:
        self._access, self._as_json = self.access(options), options["json"]
        actions = {"list": self._list, "set": self._set, "remove": self._remove}
        actions[options["action"]](PolicyDesk(self._access), options)

    def _list(self, desk: PolicyDesk, options: dict[str, Any]) -> None:
        policies = desk.all()
        if options["record"] is not None:
            policies = applying_to(Reader(self._access).open(options["record"]).package, policies)
        lines = [line for policy in policies for line in _lines(policy)]
        none = "The fonds has no access policies." if options["record"] is None else "No policy opens this record."
        self._print([_json(policy) for policy in policies], lines or [none])
        for name in orders.names_in_doubt(self._access):
            self.stderr.write(f"The archive has not confirmed a change to the policy of “{name}”.")

    def _set(self, desk: PolicyDesk, options: dict[str, Any]) -> None:
        preview = desk.preview(_asked_for(self._access, desk, options))
        state = "unchanged" if preview.changes_nothing else "preview"
        if not self._as_json:
            self.stdout.write("\n".join(_preview_lines(preview)))
        if options["yes"]:
            if state == "preview" and preview.covered.closed and not options["open_restricted"]:
                raise CommandError("This policy opens restricted records. Add --open-restricted if you mean it to.")
            changed = desk.set(preview.policy, preview.token, opens_restricted=options["open_restricted"])
            state = "set" if changed else "unchanged"
        covered = preview.covered
        kinds = {"unstated": covered.unstated, "restricted": covered.restricted, "unread": covered.unread}
        opens = {kind: [{"id": one.package_id, "title": one.title} for one in found] for kind, found in kinds.items()}
        result = {
            "state": state,
            "policy": _json(preview.policy),
            "opens": {"public": covered.public, **opens},
            "warnings": list(map(str, preview.warnings)),
        }
        self._print(result, [_STATES[state]])

    def _remove(self, desk: PolicyDesk, options: dict[str, Any]) -> None:
        if options["yes"]:
            policy, state, outcome = desk.remove(options["policy"]), "removed", "The policy is removed."
        else:
            policy, state = desk.get(options["policy"]), "preview"
            outcome = "Nothing was changed. Add --yes to remove it."
        self._print({"state": state, "policy": _json(policy)}, [*_lines(policy), outcome])

    def _print(self, result: object, lines: list[str]) -> None:
        if self._as_json:
            self.write_json(result)
        else:
            self.stdout.write("\n".join(lines))


_STATES = {
    "preview": "Nothing was changed. Add --yes to set it.",
    "unchanged": "The archive has this policy already.",
    "set": "The policy is set.",
}


def _asked_for(access: Access, desk: PolicyDesk, options: dict[str, Any]) -> Policy:
    held = None if options["policy"] is None else desk.get(options["policy"])
    target = held.target if held else target_of(options["series"], options["record"])
    title = titles_for(access, [target.package_id]).get(target.package_id, "")
    held = held or desk.of(target) or Policy(target, default_name(target, title))
    return draw_up(
        target,
        options["name"] or held.name,
        held.description if options["description"] is None else options["description"],
        everybody=options["everybody"],
        with_files=options["group"],
        descriptions_only=options["descriptions_group"],
        policy_id=options["policy"],
    )


def _json(policy: Policy) -> dict[str, Any]:
    return {
        "id": policy.id,
        "name": policy.name,
        "description": policy.description,
        "series": policy.target.series or None,
        "record": policy.target.package_id or None,
        "everybody": policy.everybody,
        "groups": [{"name": group.name, "reach": group.reach} for group in policy.groups],
    }


def _lines(policy: Policy) -> list[str]:
    series, package_id = policy.target.series, policy.target.package_id
    target = f"record {package_id}" if package_id else f"series {series}" if series else "the whole fonds"
    number = "new" if policy.id is None else policy.id
    return [f"{number}  {policy.name}  ({target})", *(f"  {who}" for who in policy.audience)]


def _preview_lines(preview: Preview) -> list[str]:
    covered, lines = preview.covered, _lines(preview.policy)
    if preview.replaced and not preview.changes_nothing:
        lines += ["In place of:", *_lines(preview.replaced)]
    lines.append(f"Public records: {covered.public}")
    kinds = {"No access stated": covered.unstated, "Restricted": covered.restricted, "Not read yet": covered.unread}
    for label, found in kinds.items():
        lines += [f"{label}: {len(found)}", *(f"  {one.package_id}  {one.title}" for one in found)]
    return lines + [str(text) for text in (*preview.consequences, *preview.warnings)]
