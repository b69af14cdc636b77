"""The unit that a column's name states."""

import re
import unicodedata

from mg_profiles.errors import ProfileError, quoted

_POWER = {"w": "W", "watt": "W", "watts": "W", "kw": "kW", "mw": "MW", "pu": "pu", "p.u.": "pu"}
_ENERGY = r"[kmg]?w[ ·*]?h"
_UNIT = rf"{_ENERGY}|[kmg]?w|watts?|pu|p\.u\."
_NOT_POWER = re.compile(r"k?v|a|k?var?|hz|%|°[cf]|w/m\^?2", re.IGNORECASE)
_BRACKETS = re.compile(r"[(\[]\s*([^()\[\]]*?)\s*[)\]]")
# A word of its own, but not a rating ("5 kW"), a ratio ("kW/kWp") or a price ("EUR/kWh").
_UNIT_WORD = re.compile(rf"(?<![^\W_])(?<!\d )({_UNIT})(?![^\W_]|/|-)", re.IGNORECASE)
_PER = re.compile(r"(?:[€$£¥]|(?<![a-z])(?:eur|usd|gbp|aud|chf|ct|cents?|per|kwh?))[/_ ]+$", re.I)


def is_unit(cell: str) -> bool:
    """Whether a cell holds only a unit, as in a row of units."""
    text = unicodedata.normalize("NFKC", cell).strip("()[] ")
    return bool(re.fullmatch(rf"{_UNIT}|{_NOT_POWER.pattern}", text, re.IGNORECASE))


def without_unit(name: str) -> str:
    return _UNIT_WORD.sub("", _BRACKETS.sub("", name))


def power_unit(name: str, given: str | None) -> tuple[str | None, list[str]]:
    """The unit of the column `name`, from the name or as given, and notes."""
    if given is not None and (given == "mW" or given.strip().lower() not in _POWER):
        raise ProfileError(f"unit {quoted(given)} is not one of W, kW, MW and pu")
    unit = None if given is None else _POWER[given.strip().lower()]
    text = unicodedata.normalize("NFKC", name)
    bracketed = _BRACKETS.findall(text)
    word = _stated_unit(text, bracketed)
    if word is None:
        return unit, [
            f"column {quoted(name)} seems to be in {other}, which is not a unit of power"
            for other in filter(_NOT_POWER.fullmatch, bracketed)
        ]
    if re.fullmatch(_ENERGY, word, re.IGNORECASE):
        raise ProfileError(
            f"column {quoted(name)} holds energy ({word}), but the column must be power (W, kW, "
            "MW or pu); divide each value by its interval in hours and rename the column"
        )
    if word == "mW" or word.lower() not in _POWER:
        raise ProfileError(f"column {quoted(name)} is in {word}; convert it to W, kW, MW or pu")
    stated = _POWER[word.lower()]
    if unit not in (None, stated):
        raise ProfileError(
            f"column {quoted(name)} is in {stated}, but the unit was given as {unit}; "
            "leave the unit out or correct one of them"
        )
    return stated, []


def _stated_unit(name: str, bracketed: list[str]) -> str | None:
    # The last bracket wins: "Roof (W) [kW]" faces west.
    for part in [*reversed(bracketed), name]:
        for match in reversed(list(_UNIT_WORD.finditer(part))):
            # A lone W that does not end the name is more likely a label, as in "W roof".
            label = match[1].lower() == "w" and part is name and match.end() < len(name)
            if not label and not _PER.search(part[: match.start()]):
                return match[1]
    return None
