"""Units in a table's header: in brackets, at the end of a name, or in a row of their own."""

import re
from collections.abc import Mapping

from wsn_cs.units import METRES, SECONDS

DASHES = ("-", "--", "–", "—")
_SPELLED = {
    "met(?:re|er)s?": "m",
    "millimet(?:re|er)s?": "mm",
    "centimet(?:re|er)s?": "cm",
    "decimet(?:re|er)s?": "dm",
    "kilomet(?:re|er)s?": "km",
    "f(?:ee|oo)t|(?:us)?ft(?:us)?": "ft",
    "inch(?:es)?": "in",
    "yards?|yds": "yd",
    "miles?": "mi",
    "°.?|deg(?:rees?)?": "deg",
    "sec(?:ond)?s?": "s",
    "milli(?:second)?s?|msec": "ms",
    "micro(?:second)?s?|usec": "us",
    "min(?:ute)?s?": "min",
    "h(?:ou)?rs?": "h",
    "days?": "d",
}
LENGTHS: Mapping[str, float] = METRES | {"dm": 0.1}
_FULL_WIDTH = str.maketrans("（）［］", "()[]")
IN_BRACKETS = re.compile(r"[(\[{]\s*(?:in )?([^()\[\]{}]*?)\s*[)\]}]\s*$")
_LAST_WORD = re.compile(r"(?:[\W_]|(?<=[a-z])(?=[A-Z]))([^\W\d_]+)$")
_OTHER_UNIT = re.compile(
    r"[(\[].*[)\]]|(?:deg|°|%).*|[nµumhkM]?(?:g|V|A|W|J|Pa|Hz|bar|L)|[^/]{1,4}/[^/]{1,4}"
    r"|[CFK]|lu?x|pp[mb]|dBm?|UTC|yr|mo|dy|mn"
)
# A serial number, a channel or a remark. The digits of `m2` and `m s-1` are powers.
_NO_UNIT = re.compile(r"[:#=]|\d{3}|^[\d\W]*\d$|[^\W\d]{2}[ .]+\d|(?<![\d^msOH-])\d+$")


def symbol_of(unit: str) -> str:
    """A unit's symbol, such as `ft` for `Feet`."""
    unit = unit.strip("()[] .").casefold()
    return next((symbol for words, symbol in _SPELLED.items() if re.fullmatch(words, unit)), unit)


def _is_length_or_time(unit: str) -> bool:
    return symbol_of(unit) in (*LENGTHS, *SECONDS, "deg")


def is_unit(cell: str) -> bool:
    return len(cell) < 40 and (_is_length_or_time(cell) or bool(_OTHER_UNIT.fullmatch(cell)))


def may_be_unit(text: str) -> bool:
    return text not in ("", *DASHES) and not _NO_UNIT.search(text)


def is_units_row(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return 2 * sum(cell in DASHES or is_unit(cell) for cell in filled) >= len(filled) > 0


def split_unit(name: str) -> tuple[str, str | None]:
    """Split `x (ft)`, `x, ft` or `x_ft` into `x` and `ft`.

    In the last form, only units of length, time and angle are recognized.
    """
    name = name[:200].translate(_FULL_WIDTH)
    while found := IN_BRACKETS.search(name):
        name = name[: found.start()].rstrip()
        if may_be_unit(found[1]):
            return name, found[1]
    if (parts := name.rpartition(", "))[0] and is_unit(parts[2]):
        return parts[0], parts[2]
    if (found := _LAST_WORD.search(name)) and found.start() and _is_length_or_time(found[1]):
        return name[: found.start()].removesuffix(" in"), found[1]
    return name, None
