"""What the fields of a fonds' templates are bound to."""

from django.contrib import messages
from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext

from portal.accounts.access import Access
from portal.accounts.guards import Request, for_archivists
from portal.reference import arks
from portal.reference.bindings import ArkFieldsForm, BindingsForm
from portal.reference.lists import bound_lists


@for_archivists
def fields(request: Request, access: Access) -> HttpResponse:
    fonds, form = access.fonds, ArkFieldsForm(access, request.POST or None)
    if form.is_valid():
        form.save()
        messages.success(request, gettext("The fields for ARKs are saved."))
        return redirect("reference:fields", fonds.pk)
    vocabularies = [
        (vocabulary, [(vocabulary.field(name), bound) for name, bound in bound_lists(fonds, vocabulary).items()])
        for vocabulary in fonds.vocabularies
    ]
    context = {"vocabularies": vocabularies, "form": form, "link": arks.minting_link(fonds)}
    return render(request, "reference/fields.html", context)


@for_archivists
def bind(request: Request, access: Access) -> HttpResponse:
    vocabulary = next((v for v in access.fonds.vocabularies if v.urn == request.GET.get("vocabulary")), None)
    if vocabulary is None:
        raise Http404
    form = BindingsForm(access, vocabulary, request.POST or None)
    if form.is_valid():
        form.save()
        messages.success(request, gettext("The lists for “%(name)s” are saved.") % {"name": vocabulary.label})
        return redirect("reference:fields", access.fonds.pk)
    return render(request, "reference/bind.html", {"vocabulary": vocabulary, "form": form})
