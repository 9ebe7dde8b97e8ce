from django.urls import path

from portal.retrieval.tree import views

urlpatterns = [
    path("fonds/<int:fonds>/tree/", views.browse, name="browse"),
    path("fonds/<int:fonds>/tree/changes/", views.changes, name="tree-changes"),
    path("fonds/<int:fonds>/tree/download/", views.download, name="tree-download"),
    path("fonds/<int:fonds>/tree/protocol/", views.protocol, name="tree-protocol"),
    path("fonds/<int:fonds>/tree/folder/", views.folder, name="tree-folder"),
    path("fonds/<int:fonds>/tree/correct/", views.correct, name="tree-correct"),
    path("fonds/<int:fonds>/tree/move/", views.move, name="tree-move"),
    path("fonds/<int:fonds>/tree/status/", views.status, name="tree-status"),
    path("fonds/<int:fonds>/tree/delete/", views.delete, name="tree-delete"),
]
