"""Django spools a posted file of any size, and its CSRF check does so before anybody is asked to sign in."""

from typing import Any

from django.core.exceptions import RequestDataTooBig
from django.core.files.uploadhandler import TemporaryFileUploadHandler


class SignedInUploadHandler(TemporaryFileUploadHandler):
    """Gets what is too large to be held in memory."""

    def new_file(self, *args: Any, **kwargs: Any) -> None:
        if not (self.request and self.request.user.is_authenticated):
            raise RequestDataTooBig("A large file was posted by somebody who is not signed in.")
        super().new_file(*args, **kwargs)
