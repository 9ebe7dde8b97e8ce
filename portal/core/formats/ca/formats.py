"""Django's long Catalan date lacks the "de" or "d'" before its month, so the figures stand in for it."""

DATE_FORMAT = "d/m/Y"
TIME_FORMAT = "H:i"
DATETIME_FORMAT = SHORT_DATETIME_FORMAT = "d/m/Y H:i"
