"""The unit of a column, from its name or from what the file says around it."""

import re
import unicodedata
from collections.abc import Iterable

from mg_profiles.errors import ProfileError, quoted

_UNITS = {unit.lower(): unit for unit in ("W", "kW", "MW", "pu", "Wh", "kWh", "MWh")}
_UNIT = r"(?:[kmg]|kilo|mega)?(?:watts?|w)(?:[ ·*-]?(?:hours?|h))?|pu|p\.u\."
_NOT_POWER = re.compile(r"k?v|a|k?var?h?|hz|%|°[cf]|k?wh?/m\^?2", re.IGNORECASE)
_BRACKETS = re.compile(r"[(\[]\s*([^()\[\]]*?)\s*[)\]]")
# A word of its own, but not a rating ("5 kW"), a ratio ("kW/kWp") or a price ("EUR/kWh").
_UNIT_WORD = re.compile(rf"(?<![^\W_])(?<!\d )({_UNIT})(?![^\W_]|/|-)", re.IGNORECASE)
_CENTS = (
    r"¢|(?<![a-z])(?:(?:euro?|€)? ?(?:ct|cents?)|pence|rp|rappen|[øö]re|[cp](?=[/_ ]+(?:per.)?kwh))"
)
_MONEY = rf"[€$£¥]|{_CENTS}|(?<![a-z])(?:euro?|usd|gbp|aud|chf|[dns][oke]k|pln|czk|kr)"
_PER = re.compile(rf"(?:{_MONEY}|(?<![a-z])(?:per|kwh?))[/_ ]+$", re.IGNORECASE)
_ALONE = re.compile(rf"{_UNIT}|{_NOT_POWER.pattern}|(?:{_MONEY})(?: ?/ ?(?:{_UNIT}))?", re.I)


def is_unit(cell: str) -> bool:
    """Whether a cell holds only a unit, as in a row of units."""
    return bool(_ALONE.fullmatch(unicodedata.normalize("NFKC", cell).strip("()[] ")))


def without_unit(name: str) -> str:
    return _UNIT_WORD.sub("", _BRACKETS.sub("", name))


def column_unit(
    name: str, in_cells: str, hints: Iterable[str], given: str | None
) -> tuple[str | None, list[str]]:
    """The unit of power or energy, and notes. `hints` count only if nothing else gives one."""
    unit = None if given is None else _known(given.strip())
    if given is not None and unit is None:
        raise ProfileError(f"unit {quoted(given)} is not one of {', '.join(_UNITS.values())}")
    claims = {_checked(name, word) for text in (name, in_cells) if (word := _stated_unit(text))}
    if len(claims) > 1:
        raise ProfileError(f"column {quoted(name)} has cells in {in_cells}; correct its name")
    for stated in claims:
        if unit not in (None, stated):
            raise ProfileError(
                f"column {quoted(name)} is in {stated}, but the unit was given as {unit}; "
                "correct `unit` (--unit), or leave it out"
            )
        return stated, []
    others = [
        f"column {quoted(name)} seems to be in {other}, which is not a unit of power"
        for other in _BRACKETS.findall(unicodedata.normalize("NFKC", name))
        if _NOT_POWER.fullmatch(other)
    ]
    if unit is None and not others:
        for hint in hints:
            if word := _stated_unit(hint):
                return _checked(name, word), [f"the unit is taken from {quoted(hint)}"]
    return unit, others


def price_unit(texts: Iterable[str]) -> tuple[str | None, bool]:
    """The unit of power whose hour a price is per, and whether the price is in hundredths."""
    text = unicodedata.normalize("NFKC", " ".join(texts)).lower()
    per = re.search(r"(?:([km])|(?<![a-z]))wh(?![a-z])", text)
    return _UNITS[f"{per[1] or ''}w"] if per else None, bool(
        re.search(rf"(?:{_CENTS})(?![a-z])", text)
    )


def _known(word: str) -> str | None:
    if word.startswith("mW"):  # milli, not mega
        return None
    short = re.sub(r"ilo|ega|atts?|ours?|[ ·*.-]", "", word.lower())
    return _UNITS.get(short)


def _checked(name: str, word: str) -> str:
    if (unit := _known(word)) is None:
        raise ProfileError(
            f"column {quoted(name)} is in {word}; convert it to one of {', '.join(_UNITS.values())}"
        )
    return unit


def _stated_unit(text: str) -> str | None:
    text = unicodedata.normalize("NFKC", text)
    # The last bracket wins: "Roof (W) [kW]" faces west.
    for part in [*reversed(_BRACKETS.findall(text)), text]:
        for match in reversed(list(_UNIT_WORD.finditer(part))):
            # A lone W that does not end the name is more likely a label, as in "W roof".
            label = match[1].lower() == "w" and part is text and match.end() < len(text)
            if not label and not _PER.search(part[: match.start()]):
                return match[1]
    return None
