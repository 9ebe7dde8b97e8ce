from django.urls import path, re_path

from portal.reference.views import public

app_name = "reference"
urlpatterns = [
    re_path(r"^ark:/?(?P<name>[0-9A-Za-z]+/[!-~]*[!-.0-~])/?$", public.resolve_ark, name="ark"),
    path("fonds/<int:fonds>/suggestions/", public.suggestions, name="suggest"),
]
