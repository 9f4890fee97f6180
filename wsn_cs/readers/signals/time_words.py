"""The words that a time may hold. They are listed here, so that no locale or zone is consulted."""

import math
import re
import unicodedata
from collections.abc import Collection
from functools import lru_cache

# In English, German, French, Spanish, Italian, Dutch and Portuguese, without accents.
_MONTHS = (
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
# Zones that may be mixed in a column, in hours east. Some names mean other zones in other places.
_ZONES: tuple[dict[str, float], ...] = (
    {"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "BST": 1, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2}
    | {"MEZ": 1, "MESZ": 2, "MET": 1, "MEST": 2, "EET": 2, "EEST": 3, "MSK": 3, "MSD": 4},
    {"NST": -3.5, "NDT": -2.5, "AST": -4, "ADT": -3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5}
    | {"MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10, "HDT": -9},
    {"AWST": 8, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
    {"GMT": 0, "IST": 1},
    {"IST": 2, "IDT": 3},
)
HALF_DAY = r"(?i:[ap]\.? ?m\.?)|[上下]午|午[前後]|오[전후]"
_OFFSET = r"([-+−])(\d\d?):?(\d\d)?"
ZONE = (
    r"(?:UTC|GMT)? ?[-+−]\d\d?(?::?\d\d)?(?: ?\([^()]*\)| ?\[[\w/+-]*\]| [A-Z]{2,5})?"
    r"|Z|(?![AP]M)[A-Z]{2,4}T|UTC?|M[A-Z]{2,3}"
)


@lru_cache(maxsize=256)
def month_number(word: str) -> float:
    """From a name, or three or more of its first letters. NaN if it is no month."""
    plain = unicodedata.normalize("NFKD", word.casefold()).encode("ascii", "ignore").decode()
    found = [n for n, names in enumerate(_MONTHS, 1) if f" {plain}" in f" {names}"]
    return found[0] if len(plain) >= 3 and len(found) == 1 else math.nan


def is_afternoon(mark: str) -> bool:
    return re.search("[pP下後후]", mark) is not None


def zone_offsets(zones: Collection[str]) -> dict[str, float]:
    """Seconds east of UTC, or NaN if not known. Only differences count, so a lone zone is 0."""
    if len(zones) == 1:
        return dict.fromkeys(zones, 0.0)
    hours = max(_ZONES, key=lambda known: sum(zone in known for zone in zones))
    found = {zone: 3600 * hours.get(zone, math.nan) for zone in zones}
    for zone in zones:
        if offset := re.search(_OFFSET, zone):
            seconds = 3600 * int(offset[2]) + 60 * int(offset[3] or 0)
            found[zone] = seconds if offset[1] == "+" else -seconds
    return found
