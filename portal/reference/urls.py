from django.urls import include, path, re_path

from portal.reference.views import administration, exchange, fields, files, members, terms

_BY_HAND = "(?P<slug>series|producers)"
_ANY_LIST = "(?P<slug>series|producers|[0-9]{1,18})"

_lists = [
    path("", terms.index, name="index"),
    re_path(f"^{_ANY_LIST}/$", terms.terms, name="terms"),
    re_path(f"^{_ANY_LIST}/remove/$", terms.remove_list, name="remove_list"),
    re_path(f"^{_BY_HAND}/add/$", terms.edit_term, name="add_term"),
    re_path(f"^{_BY_HAND}/(?P<key>[0-9a-f]{{32}})/$", terms.edit_term, name="edit_term"),
    re_path(f"^{_BY_HAND}/import/$", files.import_sheet, name="import_sheet"),
    re_path(f"^{_BY_HAND}/export/$", files.export_sheet, name="export_sheet"),
    path("import/skos/", files.import_skos, name="import_skos"),
    path("import/eac/", files.import_records, name="import_records"),
    path("fields/", fields.fields, name="fields"),
    path("fields/bind/", fields.bind, name="bind"),
    path("submissions/", exchange.submissions, name="submissions"),
    path("profiles/", exchange.profiles, name="profiles"),
    path("profiles/<int:pk>/", exchange.profile, name="profile"),
    path("profiles/<int:pk>/download/", exchange.download_profile, name="download_profile"),
]

_services = [
    path("", administration.service_list, name="services"),
    path("add/", administration.edit_service, name="add_service"),
    path("<int:pk>/", administration.service, name="service"),
    path("<int:pk>/edit/", administration.edit_service, name="edit_service"),
    path("<int:pk>/test/", administration.test_service, name="test_service"),
    path("<int:pk>/remove/", administration.remove_service, name="remove_service"),
    path("<int:pk>/thesauri/", administration.choose_schemes, name="choose_schemes"),
    path("<int:pk>/harvest/", administration.start_harvest, name="start_harvest"),
    path("<int:pk>/harvest/stop/", administration.stop_harvest, name="stop_harvest"),
    path("<int:pk>/harvest/progress/", administration.harvest_progress, name="harvest_progress"),
    path("<int:pk>/links/", administration.link, name="link"),
    path("<int:pk>/links/<int:link_id>/remove/", administration.unlink, name="unlink"),
]

app_name = "reference"
urlpatterns = [
    re_path(r"^ark:/?(?P<name>[0-9A-Za-z]+/[!-~]*[!-.0-~])/?$", members.resolve_ark, name="ark"),
    path("fonds/<int:fonds>/suggestions/", members.suggestions, name="suggest"),
    path("fonds/<int:fonds>/lists/", include(_lists)),
    path("administration/reference/", include(_services)),
]
