from django.urls import path

from portal.preservation import views

app_name = "preservation"
urlpatterns = [
    path("administration/preservation/", views.overview, name="overview"),
    path("administration/preservation/<int:fonds>/loss/", views.record_loss, name="loss"),
    path("administration/preservation/<int:fonds>/again/", views.archive_again, name="again"),
    path("fonds/<int:fonds>/preservation/", views.of_fonds, name="fonds"),
]
