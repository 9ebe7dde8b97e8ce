from allauth.account import views as allauth
from allauth.socialaccount.models import SocialAccount
from django.conf import settings
from django.contrib import messages
from django.contrib.auth.decorators import login_not_required
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import translation
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST
from django.views.i18n import set_language

from portal.accounts import certificates, totp
from portal.accounts.forms import ProfileForm
from portal.accounts.guards import Request
from portal.accounts.models import User


def home(request: Request) -> HttpResponse:
    return render(request, "accounts/home.html")


def profile(request: Request) -> HttpResponse:
    user = request.user
    form = ProfileForm(request.POST or None, instance=User.objects.get(pk=user.pk))
    if form.is_valid():
        form.instance.save(update_fields=list(form.fields))
        with translation.override(form.instance.language or translation.get_language_from_request(request)):
            messages.success(request, _("Your account has been saved."))
        return redirect("profile")
    context = {
        "form": form,
        "has_totp": totp.is_enabled(user),
        "linked": set(SocialAccount.objects.filter(user=user).values_list("provider", flat=True)),
        "certificate": certificates.registered(user),
    }
    return render(request, "accounts/profile.html", context)


@login_not_required
@require_POST
def language(request: HttpRequest) -> HttpResponse:
    code = request.POST.get("language", "")
    if code not in dict(settings.LANGUAGES):
        raise Http404
    if isinstance(request.user, User):
        User.objects.filter(pk=request.user.pk).update(language=code)
    return set_language(request)


def change_password(request: Request) -> HttpResponse:
    return allauth.password_change(request) if request.user.has_usable_password() else redirect("profile")


ask_password_link = allauth.PasswordResetView.as_view(
    extra_context={"has_mail_server": lambda: settings.HAS_MAIL_SERVER}
)
