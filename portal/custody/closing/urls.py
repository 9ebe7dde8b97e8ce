from django.urls import path

from portal.custody.closing import views

urlpatterns = [
    path("fonds/<int:fonds>/opening-dates/closed/", views.closed_list, name="closed"),
    path("fonds/<int:fonds>/close/<path:package_id>", views.close, name="close"),
    path("fonds/<int:fonds>/open/<path:package_id>", views.open_record, name="open"),
    path("fonds/<int:fonds>/tell/<path:package_id>", views.tell, name="tell"),
]
