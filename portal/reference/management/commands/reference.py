from typing import Any

from django.core.management import CommandError, CommandParser

from portal.archives.models import Organisation
from portal.audit.log import record
from portal.core.commands import PortalCommand
from portal.reference import harvesting, schemes, services
from portal.reference.forms import ServiceForm
from portal.reference.models import Harvest, Service


class Command(PortalCommand):
    help = "Add a SAEM reference service, harvest it, or get ARKs from it."

    def add_arguments(self, parser: CommandParser) -> None:
        actions = parser.add_subparsers(dest="action", required=True)

        def action(name: str, help: str) -> Any:
            subparser = actions.add_parser(name, help=help, description=help)
            subparser.add_argument("name", metavar="NAME")
            return subparser

        add = action("add", "add a service; the token's secret comes from a prompt or $TRAMESA_SECRET")
        add.add_argument("--url", required=True, metavar="BASE")
        add.add_argument("--token", required=True, metavar="ID")
        add.add_argument("--digest", choices=Service.Digest.values, default=Service.Digest.SHA512)
        add.add_argument("--language", default=Service().language, help="of the terms (default: %(default)s)")
        add.add_argument("--hours", type=int, default=Service().harvest_hours, help="between harvests; 0 for none")
        action("test", "check the address and the token")
        harvest = action("harvest", "harvest now, and print what changed")
        harvest.add_argument("--whole", action="store_true", help="read unchanged records too")
        action("ark", "mint one ARK and print it").add_argument("ark", metavar="ORGANISATION_ARK")
        link = action("link", "give each deposit of an organisation an ARK")
        link.add_argument("organisation", metavar="[ARCHIVE:]ORG")
        link.add_argument("ark", metavar="ORGANISATION_ARK")
        listing = action("schemes", "list the vocabularies, or the concepts of one")
        listing.add_argument("eid", nargs="?", metavar="EID", help="the service's number for a vocabulary, or its ARK")
        choose = action("choose", "choose the vocabularies to harvest, and print the choice")
        which = choose.add_mutually_exclusive_group()
        which.add_argument("arks", nargs="*", default=[], metavar="ARK", help="these, and no others")
        which.add_argument("--all", action="store_true", help="all, and any that the service adds later")
        which.add_argument("--none", action="store_true", help="no vocabulary")
        for subparser in (harvest, listing, choose):
            subparser.add_argument("--json", action="store_true")

    def handle(self, *args: Any, action: str, name: str, **options: Any) -> None:
        if action == "add":
            self._add(name, **options)
        elif service := Service.objects.filter(name=name).first():
            getattr(self, f"_{action}")(service, **options)
        else:
            raise CommandError(f"There is no reference service {name}.")

    def _add(self, name: str, url: str, token: str, digest: str, language: str, hours: int, **_: Any) -> None:
        secret = self.ask_secret("Token secret")
        if not secret:
            raise CommandError("Give the token's secret at the prompt, or in $TRAMESA_SECRET.")
        values = {"name": name, "url": url, "token_id": token, "token_secret": secret, "digest": digest}
        form = ServiceForm(values | {"language": language, "harvest_hours": hours})
        if not form.is_valid():
            raise CommandError(" ".join(f"{form[field].label}: {errors[0]}" for field, errors in form.errors.items()))
        services.save(None, form.instance)
        self.stdout.write(f"Added {name}.")

    def _test(self, service: Service, **_: Any) -> None:
        checks = services.test(service)
        for check in checks:
            if not check.passed:
                raise CommandError(f"{check.message} {check.detail}".strip())
            self.stdout.write(str(check.message))

    def _harvest(self, service: Service, whole: bool, json: bool, **_: Any) -> None:
        def show(harvest: Harvest) -> None:
            self.progress(f"{harvest.records} records read. {harvest.cause or ''}")

        record("reference.harvest_requested", None, service=service.name)
        harvest = harvesting.run_here(harvesting.request(service, whole=whole), show)
        self.progress()
        if harvest.state == Harvest.State.FAILED:
            raise CommandError(f"{harvest.cause} The lists are as they were. {harvest.error_detail}".strip())
        notes = [str(note) for note in (harvest.warning, *harvest.notes) if note]
        for note in notes:
            self.stderr.write(note)
        if json:
            rows = [{key: row[key] for key in ("name", "added", "changed", "retired")} for row in harvest.changes]
            self.write_json(
                {"records": harvest.records, "incomplete": harvest.incomplete, "lists": rows, "notes": notes}
            )
            return
        self.stdout.write(f"Read {harvest.records} records." + ("" if harvest.changes else " Nothing changed."))
        for row in harvest.changes:
            self.stdout.write("{name}: {added} added, {changed} changed, {retired} retired".format_map(row))

    def _ark(self, service: Service, ark: str, **_: Any) -> None:
        self.stdout.write(service.open().mint_ark(ark))

    def _link(self, service: Service, organisation: str, ark: str, **_: Any) -> None:
        everyone = Organisation.objects.select_related("connection")
        found = [one for one in everyone if organisation in (one.alias, f"{one.connection.name}:{one.alias}")]
        if len(found) != 1:
            raise CommandError(f"{len(found)} organisations are called {organisation}. Write ARCHIVE:ORG.")
        services.link(None, found[0], service, ark)
        self.stdout.write(f"Linked {found[0]}.")

    def _schemes(self, service: Service, eid: str | None, json: bool, **_: Any) -> None:
        found = schemes.read(service, eid) if eid else service.open().concept_schemes(service.language)
        rows: list[dict[str, Any]] = [{"key": scheme.key, "title": scheme.title} for scheme in found]
        for row, scheme in zip(rows, found, strict=True):
            if eid:
                row["concepts"] = [{"key": one.key, "label": one.label, "code": one.code} for one in scheme.concepts]
        if json:
            self.write_json(rows)
            return
        for row in rows:
            self.stdout.write("{key}\t{title}".format_map(row))
            for concept in row.get("concepts", ()):
                self.stdout.write("  {key}\t{label}".format_map(concept))

    def _choose(self, service: Service, arks: list[str], all: bool, none: bool, json: bool, **_: Any) -> None:
        if arks or all or none:
            schemes.choose(None, service, None if all else arks)
        offers = schemes.on_offer(service)
        if json:
            self.write_json([offer._asdict() for offer in offers])
            return
        for offer in offers:
            state = "bound" if offer.bound else "chosen" if offer.chosen else "-"
            self.stdout.write(f"{offer.key}\t{state}\t{offer.title}")
