from django import template
from django.urls import reverse
from django.utils.html import format_html

from portal.core.terms import term_label
from portal.packages.messages import sentence

register = template.Library()
register.filter(term_label)
register.filter(sentence)


@register.simple_tag(takes_context=True)
def tab(context: template.Context, label: str, route: str, *args: object, exact: bool = False) -> str:
    """A navigation link, marked as current on its own page and on those below it."""
    url = reverse(route, args=args)
    path = context["request"].path
    if path == url or (not exact and path.startswith(url)):
        return format_html('<a href="{}" aria-current="page">{}</a>', url, label)
    return format_html('<a href="{}">{}</a>', url, label)
