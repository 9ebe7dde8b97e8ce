"""Checking the values given for a connector's settings, from a form or from the command line."""

from collections.abc import Iterable, Mapping
from typing import Any

from portal.connectors.configuration import Setting
from portal.packages.errors import InputError
from portal.packages.messages import Message

LARGEST_NUMBER = 65_535
"""Numeric settings are ports, seconds and megabytes."""


def merge_options(settings: Iterable[Setting], current: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """`given` over `current`, where None means "as it was"."""
    merged = dict(current)
    for setting in settings:
        if given.get(setting.name) is not None:
            merged[setting.name] = given[setting.name]
        _check(setting, merged.get(setting.name, setting.default))
    return merged


def changed_names(settings: Iterable[Setting], old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    return [s.name for s in settings if old.get(s.name, s.default) != new.get(s.name, s.default)]


def _check(setting: Setting, value: Any) -> None:
    if setting.required and value == "":
        raise InputError("setting-missing", Message("“%(label)s” is required.", label=setting.label))
    if setting.choices and value not in dict(setting.choices):
        choices = ", ".join(dict(setting.choices))
        message = Message("“%(label)s” must be one of: %(choices)s.", label=setting.label, choices=choices)
        raise InputError("setting-invalid", message)
    if type(setting.default) is int and not 0 <= value <= LARGEST_NUMBER:
        message = Message("“%(label)s” must be from 0 to %(limit)s.", label=setting.label, limit=LARGEST_NUMBER)
        raise InputError("setting-invalid", message)
