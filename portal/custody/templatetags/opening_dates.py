"""What pages of other apps say of opening dates."""

from django import template

from portal.accounts.access import Access
from portal.custody.dates import automatic, due, foreseen
from portal.deposit.models import Deposit
from portal.reference.series_form import period_in_words

register = template.Library()
register.filter(period_in_words)
register.simple_tag(due.counts, name="due_counts")
register.simple_tag(due.opening_of)
register.simple_tag(foreseen.openings, name="foreseen_openings")


@register.simple_tag
def foreseen_opening(deposit: Deposit) -> foreseen.Foreseen | None:
    return foreseen.openings(deposit.fonds, [deposit]).get(deposit)


@register.filter
def of_deposit(openings: dict[Deposit, foreseen.Foreseen], deposit: Deposit) -> foreseen.Foreseen | None:
    return openings.get(deposit)


@register.filter
def in_fonds(counts: dict[int, int], access: Access) -> int:
    return counts.get(access.fonds.pk, 0)


@register.inclusion_tag("custody/dates/made_due.html")
def made_due(access: Access) -> dict[str, object]:
    """Beside the series, so that whoever changes a rule sees at once what it does."""
    choice = automatic.choice_of(access.fonds)
    return {
        "access": access,
        "count": due.due_for(access).count(),
        "unconfirmed": choice and automatic.unconfirmed(choice),
    }
