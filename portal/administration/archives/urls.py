from django.urls import path

from portal.administration.archives import (
    certificate_views,
    connection_views,
    fonds_views,
    grant_views,
    template_views,
)

_CERTIFICATE = "archives/<int:pk>/certificates/<int:certificate>"

urlpatterns = [
    path("archives/", connection_views.index, name="archives"),
    path("archives/new/<slug:kind>/", connection_views.add, name="archive_add"),
    path("archives/<int:pk>/", connection_views.status, name="archive"),
    path("archives/<int:pk>/address/", connection_views.address, name="archive_address"),
    path("archives/<int:pk>/test/", connection_views.test, name="archive_test"),
    path("archives/<int:pk>/confirm/", connection_views.confirm, name="archive_confirm"),
    path("archives/<int:pk>/fonds/", connection_views.fonds, name="archive_fonds"),
    path("archives/<int:pk>/fonds/new/", fonds_views.add, name="fonds_add"),
    path("archives/<int:pk>/prefixes/", connection_views.prefixes, name="archive_prefixes"),
    path("archives/<int:pk>/sync/", connection_views.synchronise, name="archive_sync"),
    path("archives/<int:pk>/people/", connection_views.people, name="archive_people"),
    path("archives/<int:pk>/remove/", connection_views.remove, name="archive_remove"),
    path("archives/<int:pk>/certificates/", certificate_views.index, name="archive_certificates"),
    path(f"{_CERTIFICATE}/download/", certificate_views.download, name="certificate_download"),
    path(f"{_CERTIFICATE}/test/", certificate_views.test, name="certificate_test"),
    path(f"{_CERTIFICATE}/switch/", certificate_views.switch, name="certificate_switch"),
    path(f"{_CERTIFICATE}/remove/", certificate_views.remove, name="certificate_remove"),
    path("fonds/", fonds_views.index, name="fonds_list"),
    path("fonds/<int:pk>/", fonds_views.settings, name="fonds_settings"),
    path("fonds/<int:pk>/defaults/", fonds_views.defaults, name="fonds_defaults"),
    path("fonds/<int:pk>/link/", fonds_views.link, name="fonds_link"),
    path("fonds/<int:pk>/grants/", grant_views.index, name="fonds_grants"),
    path("fonds/<int:pk>/grants/remove/", grant_views.remove, name="fonds_grant_remove"),
    path("fonds/<int:pk>/grants/confirm/", grant_views.confirm, name="fonds_grants_confirm"),
    path("fonds/<int:pk>/templates/", template_views.index, name="fonds_templates"),
    path("fonds/<int:pk>/templates/new/", template_views.add, name="fonds_template_add"),
    path("fonds/<int:pk>/templates/offer/", template_views.offer, name="fonds_template_offer"),
    path("fonds/<int:pk>/templates/tree/", template_views.tree, name="fonds_template_tree"),
    path("fonds/<int:pk>/templates/fetch/", template_views.fetch, name="fonds_templates_fetch"),
    path("fonds/<int:pk>/templates/vocabulary/", template_views.upload, name="fonds_vocabulary_upload"),
]
