"""What a cell shows under its number format. The marks for decimals and thousands are the format's own."""

import re
from datetime import datetime, timedelta
from decimal import ROUND_HALF_UP, Context, Decimal
from fractions import Fraction
from functools import lru_cache

from portal.packages.sheets.month_names import language_of, month_name, weekday_name

LONGEST_FORMAT = 255
# Those that follow the computer's settings are given in the one order that cannot be misread.
BUILT_IN = dict.fromkeys((14, *range(27, 37), *range(50, 59)), "yyyy-mm-dd") | {
    1: "0",
    2: "0.00",
    3: "#,##0",
    4: "#,##0.00",
    9: "0%",
    10: "0.00%",
    11: "0.00E+00",
    12: "# ?/?",
    13: "# ??/??",
    15: "d-mmm-yy",
    16: "d-mmm",
    17: "mmm-yy",
    18: "h:mm AM/PM",
    19: "h:mm:ss AM/PM",
    20: "h:mm",
    21: "h:mm:ss",
    22: "yyyy-mm-dd h:mm",
    **dict.fromkeys((37, 38), "#,##0;(#,##0)"),
    **dict.fromkeys((39, 40), "#,##0.00;(#,##0.00)"),
    45: "mm:ss",
    46: "[h]:mm:ss",
    47: "mm:ss",
    48: "##0.0E+0",
}

_TOKEN = re.compile(
    r'"[^"]*"|[\\_*].|\[[^\]]*\]|general|standard|am/pm|a/p|e[+-]|y+|m+|d+|h+|s+|.', re.IGNORECASE | re.DOTALL
)
_TIME_PART = re.compile(r"[ymdhs]+|\[[hms]+\]|am/pm|a/p", re.IGNORECASE)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)(-?\d+(?:\.\d+)?)\]")
_PLACES = {"0": "0", "#": "", "?": ""}
_GENERAL = ("general", "standard", "@")
_EXACT_DIGITS = 15
_ARITHMETIC = Context(prec=700, rounding=ROUND_HALF_UP)


def plain(number: float) -> str:
    return format(Decimal(f"{number:.{_EXACT_DIGITS}g}"), "f")


def moment_of(serial: float, *, from_1904: bool) -> datetime:
    """The moment that a spreadsheet's count of days stands for."""
    # Excel counts a 29 February 1900 that never was. Only LibreOffice writes earlier years.
    start = "1904-01-01" if from_1904 else "1899-12-31" if 0 < serial < 60 else "1899-12-30"
    return datetime.fromisoformat(start) + timedelta(seconds=round(serial * 86400))


def is_date(number: float, code: str) -> bool:
    parts = {token[0].lower() for token in _section(number, code) if _TIME_PART.fullmatch(token)}
    return _is_in_calendar(number) and (bool(parts & {"y", "d"}) or parts == {"m"})


def shown_text(text: str, code: str) -> str:
    tokens = _sections(code)[-1] if "@" in code else []
    return "".join(text if token == "@" else _literal(token) for token in tokens) if "@" in tokens else text


def shown_number(number: float, code: str, *, from_1904: bool = False, language: str = "en") -> str:
    """`language` names the months where the format names none."""
    tokens = _section(number, code)
    if any(map(_TIME_PART.fullmatch, tokens)):
        if not _is_in_calendar(number):
            return plain(number)
        return _date(number, tokens, from_1904, language_of(code) or language)
    # A spreadsheet keeps 15 digits, so the end of a longer code is lost whatever the format shows.
    if abs(number) >= 10**_EXACT_DIGITS or any(token.lower() in ("e+", "e-") for token in tokens):
        return f"{number:.5E}"
    sign = "-" if number < 0 and tokens == _sections(code)[0] else ""
    if not _PLACES.keys() & set(tokens):
        parts = (plain(abs(number)) if token.lower() in _GENERAL else _literal(token) for token in tokens or ["@"])
        return sign + "".join(parts)
    if fraction := re.search(r"([#0] +)?[#?]+/(\?+|[1-9]\d*)", "".join(tokens).replace("\\", "")):
        return sign + _fraction(abs(number), fraction[2], mixed=bool(fraction[1]))
    return sign + _decimal(Decimal(plain(abs(number))), tokens)


def _is_in_calendar(serial: float) -> bool:
    return -690_000 < serial < 2_900_000


@lru_cache(maxsize=256)
def _sections(code: str) -> list[list[str]]:
    sections: list[list[str]] = [[]]
    for part in _TOKEN.findall(code[:LONGEST_FORMAT]):
        if part == ";":
            sections.append([])
        else:
            sections[-1].append(part)
    return sections


def _section(number: float, code: str) -> list[str]:
    """They are for positive numbers, negative ones and zero, unless they name conditions of their own."""
    sections = _sections(code)[:3]
    if _CONDITION.search(code):
        return next((section for section in sections if _meets(number, "".join(section))), [])
    place = 1 if number < 0 else 2 if number == 0 else 0
    return sections[place] if place < len(sections) and "@" not in sections[place] else sections[0]


def _meets(number: float, section: str) -> bool:
    if not (condition := _CONDITION.search(section)):
        return True
    bound = float(condition[2])
    return ("<" if number < bound else ">" if number > bound else "=") in condition[1]


def _literal(part: str) -> str:
    if part.startswith("["):
        return part[2:-1].partition("-")[0] if part.startswith("[$") else ""  # A currency, or else a colour.
    return {'"': part[1:-1], "\\": part[1:], "_": " ", "*": ""}.get(part[0], part)


def _decimal(number: Decimal, tokens: list[str]) -> str:
    point = tokens.index(".") if "." in tokens else len(tokens)
    whole, decimals = tokens[:point], tokens[point + 1 :]
    pattern = "".join(token if len(token) == 1 else " " for token in tokens)
    thousands = len(scaling[1]) if (scaling := re.search(r"[0#?](,+)[^0#?]*$", pattern)) else 0
    number = number.scaleb(2 * tokens.count("%") - 3 * thousands)
    places = sum(token in _PLACES for token in decimals)
    before, _, after = format(_ARITHMETIC.quantize(number, Decimal(1).scaleb(-places)), "f").partition(".")
    before = before.lstrip("0")
    if re.search(r"[0#?],[0#?]", pattern[:point]):
        before = re.sub(r"(?<=\d)(?=(\d{3})+$)", ",", before.zfill(whole.count("0")))
    # The first place takes the digits that have none of their own.
    spill = max(len(before) - sum(token in _PLACES for token in whole) + 1, 1)
    digits = [before[:spill], *before[spill:]] if before else []
    left = _filled(whole[::-1], digits[::-1])[::-1] if _PLACES.keys() & set(whole) else [*_filled(whole, []), before]
    return "".join([*left, *tokens[point : point + 1], *_filled(decimals, list(after.rstrip("0")))])


def _filled(tokens: list[str], digits: list[str]) -> list[str]:
    remaining = iter(digits)
    return [next(remaining, _PLACES[part]) if part in _PLACES else _literal(part) for part in tokens if part != ","]


def _fraction(number: float, below: str, *, mixed: bool) -> str:
    denominator = (
        int(below) if below.isdigit() else Fraction(number).limit_denominator(10 ** len(below) - 1).denominator
    )
    numerator = round(number * denominator)
    whole, rest = divmod(numerator, denominator) if mixed else (0, numerator)
    return f"{whole or ''} {rest}/{denominator}".strip() if rest else str(whole)


def _date(serial: float, tokens: list[str], from_1904: bool, language: str) -> str:
    moment, seconds = moment_of(serial, from_1904=from_1904), round(serial * 86400)
    parts = [(place, token.lower()) for place, token in enumerate(tokens) if _TIME_PART.fullmatch(token)]
    letters = " " + "".join(part.strip("[")[0] for _, part in parts) + " "
    hour = (moment.hour % 12 or 12) if "a" in letters else moment.hour
    shown = list(map(_literal, tokens))
    for index, (place, part) in enumerate(parts, 1):
        letter, width = letters[index], len(part.strip("[]"))
        is_minute = letter == "m" and width <= 2 and (letters[index - 1] == "h" or letters[index + 1] == "s")
        if part.startswith("["):
            shown[place] = str(seconds // {"h": 3600, "m": 60, "s": 1}[letter]).zfill(width)
        elif letter == "a":
            shown[place] = tokens[place].split("/")[moment.hour >= 12]
        elif letter == "y":
            shown[place] = f"{moment.year:04}"[-4 if width > 2 else -2 :]
        elif width > 2 and letter in "md":
            name = month_name(moment.month, language) if letter == "m" else weekday_name(moment.weekday(), language)
            shown[place] = name[: {3: 3, 5: 1}.get(width)]
        else:
            numbers = {"m": moment.minute if is_minute else moment.month, "d": moment.day, "h": hour}
            shown[place] = str(numbers.get(letter, moment.second)).zfill(min(width, 2))
    return "".join(shown)
