"""Which code pages a file that is not Unicode may have been saved in."""

import re
import unicodedata
from contextlib import suppress
from itertools import pairwise

# What Notepad and Excel call ANSI, then DOS and old Macs, the commonest first.
CODE_PAGES = {
    "cp1252": "Western",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp932": "Japanese",
    "gb18030": "Simplified Chinese",
    "cp949": "Korean",
    "cp950": "Traditional Chinese",
    "cp1254": "Turkish",
    "cp1253": "Greek",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "cp1257": "Baltic",
    "cp874": "Thai",
    "cp1258": "Vietnamese",
    "cp850": "DOS Western",
    "cp866": "DOS Cyrillic",
    "mac_roman": "Mac Western",
}
# Some pages differ only in which letter is which. The site's time zone tells those apart.
_CITIES = {
    "cp1250": rb"Warsaw|Prague|Bratislava|Budapest|Ljubljana|Zagreb|Sarajevo|Bucharest|Tirane",
    "cp949": rb"Seoul",
    "cp950": rb"Taipei|Hong_Kong|Macau",
    "cp1254": rb"Istanbul|Baku",
    "cp1253": rb"Athens|Nicosia",
    "cp1255": rb"Jerusalem",
    "cp1257": rb"Riga|Vilnius|Tallinn",
    "cp874": rb"Bangkok",
    "cp1258": rb"Ho_Chi_Minh",
}
# The first bytes of the everyday characters, in pages that take two bytes for one.
_EVERYDAY = {
    "cp932": range(0x81, 0x99),
    "gb18030": range(0xB0, 0xD8),
    "cp949": range(0xB0, 0xC9),
    "cp950": range(0xA4, 0xC7),
}
_BESIDE_LETTERS = "‘’‚“”„«»\xa0"
_SAMPLE_BYTES = 4096
_FOREIGN_WORD = re.compile(rb"[A-Za-z]*[\x80-\xff][\x40-\xff]*")


def likely_code_pages(data: bytes) -> list[str]:
    """Every page in which `data` is text, the likeliest first."""
    sample = b" ".join(dict.fromkeys(_FOREIGN_WORD.findall(data)))[:_SAMPLE_BYTES]
    oddness = {}
    for page in CODE_PAGES:
        with suppress(UnicodeDecodeError):
            data.decode(page)
            oddness[page] = _oddness(sample.decode(page, errors="ignore"), page)
    local = [page for page, cities in _CITIES.items() if re.search(rb"/(%b)" % cities, data)]
    return sorted(oddness, key=lambda page: (oddness[page], page not in local))


def _oddness(text: str, page: str) -> int:
    """Counts what real words seldom have. A few names are too little for letter frequencies."""
    odd_pairs = sum(_is_odd_pair(*pair) for pair in pairwise(text) if not "".join(pair).isascii())
    accent_runs = sum(
        all(not letter.isascii() and _script(letter) == "LATIN" for letter in run)
        for run in zip(text, text[1:], text[2:], strict=False)
    )
    return odd_pairs + accent_runs + sum(_is_rare(character, page) for character in text)


def _is_odd_pair(first: str, second: str) -> bool:
    scripts = _script(first), _script(second)
    if all(scripts):
        return scripts[0] != scripts[1] or (first.islower() and second.isupper())
    sign = second if scripts[0] else first
    return any(scripts) and not sign.isascii() and sign not in _BESIDE_LETTERS


def _script(character: str) -> str:
    if unicodedata.category(character)[0] not in "LM":
        return ""
    script = unicodedata.name(character, "").replace("-", " ").partition(" ")[0]
    return "CJK" if script in ("HIRAGANA", "KATAKANA") else script


def _is_rare(character: str, page: str) -> bool:
    name = unicodedata.name(character, "")
    if not name or name.startswith(("HALFWIDTH", "BOX", "HEBREW POINT")):
        return True
    if page not in _EVERYDAY or character.isascii() or not _script(character):
        return False
    return character.encode(page)[0] not in _EVERYDAY[page]
