"""The forms that narrow the list of deposits, the review queue and the transfer register."""

from typing import Any

from django import forms
from django.db.models import Q
from django.http import QueryDict
from django.utils.translation import gettext_lazy as _

from portal.accounts.access import Access
from portal.accounts.models import User
from portal.deposit.listing import searchable
from portal.deposit.models import Batch, DepositQuerySet
from portal.deposit.states import IN_FLIGHT, State

_MAX_WORDS = 10
_ALL = ("", _("All"))


class Filter(forms.Form):
    """Its menus offer what `deposits` hold. While a field is wrong, it finds nothing."""

    q = forms.CharField(label=_("Title, number or code"), required=False, max_length=200, widget=forms.SearchInput)

    def __init__(self, data: QueryDict, access: Access, deposits: DepositQuerySet) -> None:
        super().__init__(data, label_suffix="")
        self.access, self.deposits = access, deposits

    def narrowed(self) -> DepositQuerySet:
        if not self.is_valid():
            return self.deposits.none()
        deposits = self.deposits
        if text := self.cleaned_data["q"]:
            words = Q(*(Q(search__contains=word) for word in searchable(text).split()[:_MAX_WORDS]))
            deposits = deposits.filter(words | Q(package_id=text) | Q(ark=text))
        return self.narrow(deposits, {name: value for name, value in self.cleaned_data.items() if value})

    def narrow(self, deposits: DepositQuerySet, chosen: dict[str, Any]) -> DepositQuerySet:
        raise NotImplementedError

    def offer(self, name: str, choices: list[tuple[Any, str]]) -> None:
        """What the address asks for stays on offer, though the last such deposit may have left the list."""
        asked = str(self.data.get(name, ""))
        gone = [(asked, asked)] if asked and all(str(value) != asked for value, _label in choices) else []
        self.fields[name].widget.choices = [_ALL, *sorted(choices, key=lambda choice: searchable(choice[1])), *gone]

    def offer_column(self, name: str, column: str) -> None:
        held = self.deposits.exclude(**{column: ""}).order_by().values_list(column, flat=True).distinct()
        self.offer(name, [(text, text) for text in held])


def _menu(label: Any) -> forms.CharField:
    return forms.CharField(label=label, required=False, widget=forms.Select)


def _menu_of_rows(label: Any) -> forms.IntegerField:
    return forms.IntegerField(label=label, required=False, widget=forms.Select)


class ListFilter(Filter):
    _GROUPS = {"draft": (State.DRAFT,), "review": (State.REVIEW,), "sending": IN_FLIGHT, "archived": (State.ARCHIVED,)}

    show = forms.ChoiceField(
        label=_("State"),
        required=False,
        choices=[
            _ALL,
            ("draft", _("Drafts")),
            ("attention", _("Needing attention")),
            ("review", _("Waiting for review")),
            ("sending", _("On their way")),
            ("archived", _("Archived")),
        ],
    )
    mine = forms.BooleanField(label=_("Only mine"), required=False)

    def narrow(self, deposits: DepositQuerySet, chosen: dict[str, Any]) -> DepositQuerySet:
        if group := chosen.get("show"):
            deposits = (
                deposits.needing_attention() if group == "attention" else deposits.filter(state__in=self._GROUPS[group])
            )
        return deposits.filter(owner=self.access.user) if "mine" in chosen else deposits


class QueueFilter(Filter):
    series = _menu(_("Series"))
    owner = _menu_of_rows(_("Prepared by"))
    batch = _menu_of_rows(_("Batch"))
    seen_by = forms.ChoiceField(
        label=_("Access"), required=False, choices=[_ALL, ("public", _("Public")), ("other", _("Not public"))]
    )

    def __init__(self, data: QueryDict, access: Access, deposits: DepositQuerySet) -> None:
        super().__init__(data, access, deposits)
        self.offer_column("series", "series_title")
        self.offer("owner", [(user.pk, str(user)) for user in User.objects.filter(pk__in=deposits.values("owner"))])
        batches = Batch.objects.filter(pk__in=deposits.values("batch")).only("name")
        self.offer("batch", [(batch.pk, str(batch)) for batch in batches])

    def narrow(self, deposits: DepositQuerySet, chosen: dict[str, Any]) -> DepositQuerySet:
        lookups = {"series": "series_title", "owner": "owner__id", "batch": "batch__id"}
        deposits = deposits.filter(**{lookup: chosen[name] for name, lookup in lookups.items() if name in chosen})
        return deposits.by_access(public=chosen["seen_by"] == "public") if "seen_by" in chosen else deposits


class RegisterFilter(Filter):
    since = forms.DateField(label=_("Archived from"), required=False, widget=forms.DateInput({"type": "date"}))
    until = forms.DateField(label=_("Archived until"), required=False, widget=forms.DateInput({"type": "date"}))
    series = _menu(_("Series"))
    producer = _menu(_("Producer"))

    def __init__(self, data: QueryDict, access: Access, deposits: DepositQuerySet) -> None:
        super().__init__(data, access, deposits)
        self.offer_column("series", "series_title")
        self.offer_column("producer", "producer")

    def clean(self) -> None:
        since, until = self.cleaned_data.get("since"), self.cleaned_data.get("until")
        if since and until and until < since:
            self.add_error("until", _("This is before the first day."))

    def narrow(self, deposits: DepositQuerySet, chosen: dict[str, Any]) -> DepositQuerySet:
        lookups = {
            "since": "archived_at__date__gte",
            "until": "archived_at__date__lte",
            "series": "series_title",
            "producer": "producer",
        }
        return deposits.filter(**{lookup: chosen[name] for name, lookup in lookups.items() if name in chosen})
