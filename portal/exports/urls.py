from django.urls import path

from portal.exports import views

app_name = "exports"
urlpatterns = [
    path("downloads/", views.export_list, name="list"),
    path("downloads/<uuid:export_id>/", views.download, name="download"),
    path("downloads/<uuid:export_id>/progress/", views.progress, name="progress"),
    path("downloads/<uuid:export_id>/remove/", views.remove, name="remove"),
]
