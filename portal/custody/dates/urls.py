from django.urls import include, path

from portal.custody.dates import views

_due = [
    path("", views.due_list, name="due"),
    path("open/", views.decide, {"opens": True}, name="due-open"),
    path("keep/", views.decide, {"opens": False}, name="due-keep"),
    path("stop/", views.stop, name="due-stop"),
    path("automatic/", views.automatic_opening, name="due-automatic"),
]

urlpatterns = [path("fonds/<int:fonds>/opening-dates/", include(_due))]
