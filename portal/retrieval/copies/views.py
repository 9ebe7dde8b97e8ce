"""The pages for anybody who holds a copy."""

from django.contrib.auth.decorators import login_not_required
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.cache import never_cache
from django.views.decorators.csrf import csrf_exempt
from django.views.decorators.http import require_http_methods, require_safe

from portal.accounts.guards import Request
from portal.core.rates import rate_limited
from portal.retrieval import checking
from portal.retrieval.copies import register
from portal.retrieval.copies.codes import read_code, wrong_length

_LONGEST_TYPED = 300


@login_not_required
@require_safe
def ask(request: Request) -> HttpResponse:
    typed = request.GET.get("code", "")[:_LONGEST_TYPED]
    if code := read_code(typed):
        return redirect("retrieval:verify", code)
    return _ask_again(request, typed)


@login_not_required
@csrf_exempt  # It changes nothing, and checking a token would read the upload before it has its handler.
@require_http_methods(["GET", "HEAD", "POST"])
@never_cache
@rate_limited("verify_copy", misses="verify_wrong_code")
def verify(request: Request, code: str) -> HttpResponse:
    copy = register.by_code(code[:_LONGEST_TYPED])
    if copy is None:
        return _ask_again(request, code[:_LONGEST_TYPED], status=404)
    context: dict[str, object] = {"copy": copy, "limit": checking.limit_for(copy)}
    if request.method == "POST":
        context["outcome"] = checking.against_copy(request, copy)
    context["source"] = register.source_of(copy, request.user)
    return render(request, "retrieval/copies/verify.html", context)


def _ask_again(request: Request, typed: str, status: int = 200) -> HttpResponse:
    return render(request, "retrieval/copies/ask.html", {"typed": typed, "length": wrong_length(typed)}, status=status)
