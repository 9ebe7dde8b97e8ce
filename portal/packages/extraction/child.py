"""Answers each call from its parent with a line of JSON. It ends when its parent does."""

import json
import os
import pickle
import sys
import traceback
from typing import Any

from portal.packages.children import confine
from portal.packages.errors import TramesaError


def main(memory_bytes: int) -> None:
    confine(memory_bytes)
    # What a library prints must not be taken for an answer.
    with os.fdopen(os.dup(1), "w") as answers:
        os.dup2(2, 1)
        while True:
            try:
                function, arguments = pickle.load(sys.stdin.buffer)
            except EOFError:
                return
            try:
                answer = {"value": function(*arguments)}
            except Exception as error:  # Each library fails in its own way on a damaged file.
                answer = _failure(error)
            answers.write(json.dumps(answer) + "\n")
            answers.flush()


def _failure(error: BaseException) -> dict[str, Any]:
    if isinstance(error, TramesaError):
        return {"refusal": [error.code, error.message.to_json(), error.detail]}
    trace = "".join(traceback.format_exception(error))
    # Libraries wrap the system's error in their own.
    while not getattr(error, "errno", None) and (cause := error.__cause__ or error.__context__):
        error = cause
    return {"failure": [getattr(error, "errno", None), trace]}


if __name__ == "__main__":
    main(int(sys.argv[1]))
