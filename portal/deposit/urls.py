from django.urls import include, path

from portal.deposit.views import (
    actions,
    batches,
    colleagues,
    files,
    lists,
    pages,
    review,
    sheets,
    summaries,
    tree,
    uploads,
)

app_name = "deposit"

_deposit = [
    path("", pages.detail, name="detail"),
    path("progress/", pages.progress, name="progress"),
    path("receipt/", pages.download_receipt, name="receipt"),
    path("save/", actions.autosave, name="autosave"),
    path("act/", actions.act, name="act"),
    path("summary/", summaries.of_deposit, name="summary"),
    path("folder/", tree.folder, name="folder"),
    path("announce/", uploads.announce, {"kind": "deposit"}, name="announce"),
    path("sheet/", sheets.documents_sheet, name="sheet"),
    path("uploads/", uploads.collection, {"kind": "deposit"}, name="uploads"),
    path("files/", uploads.add_files, {"kind": "deposit"}, name="add-files"),
    path("files/<int:file_id>/", files.file_page, name="file"),
    path("files/<int:file_id>/content/", files.content, name="file-content"),
]
_batch = [
    path("", batches.batch_page, name="batch"),
    path("progress/", batches.progress, name="batch-progress"),
    path("receipt/", batches.download_receipt, name="batch-receipt"),
    path("summary/", summaries.of_batch, name="batch-summary"),
    path("announce/", uploads.announce, {"kind": "batch"}, name="batch-announce"),
    path("sheet/", sheets.batch_sheet, name="batch-sheet"),
    path("uploads/", uploads.collection, {"kind": "batch"}, name="batch-uploads"),
    path("files/", uploads.add_files, {"kind": "batch"}, name="batch-add-files"),
]
urlpatterns = [
    path("fonds/<int:fonds>/deposits/", lists.deposit_list, name="list"),
    path("fonds/<int:fonds>/deposits/new/", lists.new, name="new"),
    path("fonds/<int:fonds>/deposits/register/", lists.transfer_register, name="register"),
    path("fonds/<int:fonds>/deposits/unfinished/", colleagues.unfinished, name="unfinished"),
    path("fonds/<int:fonds>/deposits/<int:pk>/", include(_deposit)),
    path("fonds/<int:fonds>/deposits/batches/<int:pk>/", include(_batch)),
    path("fonds/<int:fonds>/deposits/uploads/<uuid:upload_id>/", uploads.upload, name="upload"),
    path("fonds/<int:fonds>/tree/representation/", tree.representation, name="representation"),
    path("fonds/<int:fonds>/review/", review.queue, name="review"),
    path("fonds/<int:fonds>/review/summary/", summaries.of_queue, name="review-summary"),
]
