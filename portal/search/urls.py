from django.urls import include, path

from portal.search import views

_actions = [
    path("fields/", views.fields, name="fields"),
    path("preview/", views.preview, name="preview"),
    path("paste/", views.paste, name="paste"),
    path("save/", views.save, name="save"),
    path("export/", views.export, name="export"),
]

app_name = "search"
urlpatterns = [
    path("fonds/<int:fonds>/search/", views.search, name="search"),
    path("fonds/<int:fonds>/search/", include(_actions)),
    path("search/", views.search, name="everywhere"),
    path("search/", include(_actions)),
    path("search/saved/<int:pk>/remove/", views.forget, name="forget"),
]
