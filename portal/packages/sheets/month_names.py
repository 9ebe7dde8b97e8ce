"""The names that a date format spells out, in the portal's languages. Any other gets the English ones."""

import re

_MONTHS = {
    "en": "January February March April May June July August September October November December",
    "ca": "gener febrer març abril maig juny juliol agost setembre octubre novembre desembre",
    "de": "Januar Februar März April Mai Juni Juli August September Oktober November Dezember",
    "es": "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "fr": "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
}
_WEEKDAYS = {
    "en": "Monday Tuesday Wednesday Thursday Friday Saturday Sunday",
    "ca": "dilluns dimarts dimecres dijous divendres dissabte diumenge",
    "de": "Montag Dienstag Mittwoch Donnerstag Freitag Samstag Sonntag",
    "es": "lunes martes miércoles jueves viernes sábado domingo",
    "fr": "lundi mardi mercredi jeudi vendredi samedi dimanche",
}
_WINDOWS_LANGUAGES = {0x03: "ca", 0x07: "de", 0x09: "en", 0x0A: "es", 0x0C: "fr"}


def language_of(code: str) -> str:
    """The one that a number format names, as `[$-403]` or `[$-ca-ES]`."""
    if named := re.search(r"\[\$-([a-z]{2})-", code):
        return named[1]
    numbered = re.search(r"\[\$-([0-9A-Fa-f]+)\]", code)
    return _WINDOWS_LANGUAGES.get(int(numbered[1], 16) & 0x3FF, "") if numbered else ""


def month_name(month: int, language: str) -> str:
    return _MONTHS.get(language[:2], _MONTHS["en"]).split()[month - 1]


def weekday_name(weekday: int, language: str) -> str:
    return _WEEKDAYS.get(language[:2], _WEEKDAYS["en"]).split()[weekday]
