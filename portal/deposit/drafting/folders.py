"""Where a deposit goes, in an archive that keeps a tree."""

from typing import Any

from portal.accounts.access import Access
from portal.catalogue.tree import Tree
from portal.deposit.drafting import drafts
from portal.deposit.models import Deposit
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.text import clean, fold


def offered(access: Access) -> dict[str, str]:
    """The path of each folder that the user may see, by its id."""
    paths = sorted(Tree(access).folders(), key=lambda path: [fold(step.title) for step in path])
    return {path[-1].id: clean(" / ".join(step.title for step in path)) for path in paths}


def chosen(access: Access, folder_id: str) -> dict[str, Any]:
    """As a deposit or a batch keeps it. No id means the top of the fonds."""
    if not folder_id:
        return {}
    if (path := offered(access).get(folder_id)) is None:
        raise InputError("no-such-folder", Message("This fonds has no such folder, or you may not see it."))
    return {"id": folder_id, "path": path, "chosen_by": access.user.pk}


def put_in(access: Access, deposit: Deposit, folder: dict[str, Any]) -> None:
    with drafts.editing(access, deposit) as draft:
        if folder.get("id") != deposit.folder.get("id"):
            draft.set_option("folder", folder, Message("Folder"))
            if deposit.needs_another_folder:
                Deposit.objects.filter(pk=deposit.pk).update(error={})
