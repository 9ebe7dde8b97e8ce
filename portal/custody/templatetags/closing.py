from django import template

from portal.accounts.access import Access
from portal.custody.closing import forms
from portal.custody.closing.closed import Closing
from portal.custody.closing.standing import Standing

register = template.Library()
register.simple_tag(forms.closing_form)


@register.simple_tag
def closing_standing(access: Access, package_id: str) -> Standing | None:
    """For somebody who may close the record."""
    standing = Standing(access, package_id)
    return standing if standing.is_theirs else None


@register.filter
def of_record(closings: dict[str, Closing], package_id: str) -> Closing | None:
    return closings.get(package_id)
