"""Runs a decoder in a child process, so that a file that hangs or kills it costs only its own conversion."""

from collections.abc import Callable
from typing import Any

from portal.packages.errors import InputError
from portal.packages.extraction import Children
from portal.packages.messages import Message
from portal.vault.faults import Code, Fault

TIME_LIMIT = "time-limit"

# Two conversions run at once, which leaves one child for menus.
_decoders = Children(at_once=3, memory_bytes=4 * 1024**3)


def run(function: Callable[..., object], *arguments: object, seconds: float) -> Any:
    try:
        return _decoders.call(function, *arguments, seconds=seconds)
    except InputError as error:
        raise Fault(Code.UNSUPPORTED, error.message, error.detail) from error
    except TimeoutError as error:
        raise out_of_time(seconds) from error


def out_of_time(seconds: float) -> Fault:
    message = Message("The conversion was stopped at the limit of %(limit)s seconds.", limit=f"{seconds:g}")
    return Fault(Code.UNSUPPORTED, message, TIME_LIMIT)
