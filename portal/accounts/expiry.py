"""When a session has ended: where signing in leads back to, and what was being typed meanwhile."""

from urllib.parse import urlsplit

from django.conf import settings
from django.contrib import messages
from django.contrib.auth.views import redirect_to_login
from django.core import signing
from django.http import HttpRequest, HttpResponse, QueryDict
from django.utils.http import url_has_allowed_host_and_scheme
from django.utils.translation import gettext as _

from portal.accounts.models import User

FIELD = "resume"
"""A form with a `resume_token` in this field is kept while its user signs in again."""

MAX_KEPT_BYTES = 1024 * 1024
MAX_KEPT_FORMS = 5
_KEY, _LOST = "interrupted", "lost"


def resume_token(user: User, page: str) -> str:
    return signing.dumps([user.pk, page], salt=_KEY)


def to_sign_in(request: HttpRequest) -> HttpResponse:
    wanted = request.htmx.current_url_abs_path or request.get_full_path()  # type: ignore[attr-defined]
    is_reading = request.method in ("GET", "HEAD")
    had_session = settings.SESSION_COOKIE_NAME in request.COOKIES or FIELD in request.POST
    if not is_reading:
        # A form's own address often takes nothing but that form.
        page = _keep_form(request)
        wanted = page or _referring_page(request) or wanted
        if had_session and (request.FILES or not page):
            request.session[_LOST] = True
    response = redirect_to_login(wanted)
    if had_session:
        response["Location"] += "&expired=kept" if _KEY in request.session and not is_reading else "&expired=1"
    return response


def tell_of_losses(request: HttpRequest) -> None:
    """After signing in."""
    if request.session.pop(_LOST, False):
        messages.warning(
            request,
            _(
                "Your session had ended, so the last thing that you sent did not arrive. "
                "If it was a file or a sheet, add it again."
            ),
        )


def kept_form(request: HttpRequest, page: str) -> QueryDict | None:
    """Once, and only to the person who typed it."""
    kept = request.session.get(_KEY, {})
    if page not in kept:
        return None
    user, form = kept.pop(page)
    request.session.modified = True
    return QueryDict(form) if user == request.user.pk else None


def _keep_form(request: HttpRequest) -> str:
    """Returns the form's page."""
    try:
        user, page = signing.loads(request.POST.get(FIELD, ""), salt=_KEY)
    except signing.BadSignature:
        return ""
    if len(form := request.POST.urlencode()) <= MAX_KEPT_BYTES:
        kept = {**request.session.get(_KEY, {}), page: [user, form]}
        request.session[_KEY] = dict(list(kept.items())[-MAX_KEPT_FORMS:])
    return str(page)


def _referring_page(request: HttpRequest) -> str:
    address = request.headers.get("Referer", "")
    if not url_has_allowed_host_and_scheme(address, {request.get_host()}):
        return ""
    return urlsplit(address)._replace(scheme="", netloc="").geturl()
