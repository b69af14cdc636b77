"""Tells the PV and consumption columns of an export by their names."""

import re
import unicodedata
from collections.abc import Sequence

# In lower case and without accents. \b keeps a short word from matching inside another.
_PV = re.compile(
    r"\b(pv|fv|gg|ppv)\b|solar|solair|zonne|photovolt|fotovolt|produ[cktz]|generat|generac|geraca"
    r"|yield|erzeug|ertrag|opwek|opgewekt|opbrengst|vyrob|tuot|termel|uretim|παραγωγ"
    r"|выработ|генерац|солне|発電|发电|發電|光伏|太陽|발전"
)
_LOAD = re.compile(
    r"\b(gc|last|use|used|home|house)\b|\bload|consum|consom|demand|usage|household|verbrauch"
    r"|verbruik|forbru[gk]|zuzy|spotreb|kulutus|fogyaszt|tuketim|καταναλω"
    r"|потребл|нагруз|спожив|消費|使用|用电|用電|负载|소비|사용"
)
# A part of either, a guess at it, or another quantity.
_SOMETHING_ELSE = re.compile(
    r"forecast|prognos|previs|predict|self|eigen|auto ?cons|dire[ck]t|grid|netz|\bnet\b|reseau"
    r"|\b(red|rete|rede)\b|export|import|feed|einspeis|batter|akku|accu\b|charg(ed|ing)|irradia|radiation"
    r"|voltage|spannung|current|temperat|cost|price|preis|%|[(\[] ?[va] ?[)\]]|自家|自用"
)
_TOTAL = re.compile(r"total|totaal|gesamt")
# One of several strings, or of several phases.
_PARTS = (
    re.compile(r"\b(?:p?pv|mppt?|string|strang|inverter|wr) ?(\d\d?)\b(?![.,]\d| ?kw)"),
    re.compile(r"\b(?:l|ph|phase|fase) ?([123])\b|\b(?:phase|fase) ([abc])\b"),
)
_ROLES = {"pv": (_PV, _LOAD), "load": (_LOAD, _PV)}


def likely_columns(names: Sequence[str], role: str) -> list[str]:
    """The names that could be the `pv` or the `load`. A total outranks its parts."""
    sought, other = _ROLES[role]
    folded = {name: _fold(name) for name in names}
    fitting = [
        n for n, text in folded.items() if sought.search(text) and not _SOMETHING_ELSE.search(text)
    ]
    fitting = [name for name in fitting if not other.search(folded[name])]
    return [name for name in fitting if _TOTAL.search(folded[name])] or fitting


def is_part(name: str) -> bool:
    """Whether a name carries the number of a string or a phase."""
    return any(part.search(_fold(name)) for part in _PARTS)


def siblings(name: str, names: Sequence[str], role: str) -> list[str]:
    """The names of the other strings or phases, if `name` is one."""
    found = []
    for other in names:
        text = _fold(other)
        if not _SOMETHING_ELSE.search(text) and not _ROLES[role][1].search(text):
            numbers = ((part.search(_fold(name)), part.search(text)) for part in _PARTS)
            if any(own and its and own.groups() != its.groups() for own, its in numbers):
                found.append(other)
    return found


def _fold(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|(?<=[A-Za-z])(?=\d)|_", " ", name)
    letters = unicodedata.normalize("NFKD", spaced.casefold())
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", letters))
