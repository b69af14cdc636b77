"""Numbers as people type them in any locale."""

import re

NUMBER_PATTERN = r"[-+−–]?[0-9.,]*[0-9][0-9.,' ]*([eE][-+]?[0-9]+)?"
"""Roughly what `plain_number` takes, for editors."""

_MINUS_SIGNS = str.maketrans("−–－", "---")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?")
_GROUPED = re.compile(
    r"(?P<whole>[-+]?[1-9]\d{0,2}(?P<mark>[.,'’\s])\d{3}((?P=mark)\d{3})*)"
    r"((?!(?P=mark))[.,](?P<fraction>\d+))?"
)


def plain_number(value: object) -> object:
    """`13,5`, `1.234,5` and `−2` as Python spells them. Anything else is left as it is."""
    if not isinstance(value, str):
        return value
    text = value.strip().translate(_MINUS_SIGNS)
    if _EITHER_WAY.fullmatch(text):
        decimal, whole = float(text.replace(",", ".")), text.replace(",", "")
        raise ValueError(
            f"'{value}' could be {decimal:g} or {whole}, as a comma marks decimals in some "
            "countries and thousands in others; write one of those"
        )
    if _DECIMAL_COMMA.fullmatch(text):
        return text.replace(",", ".")
    # A single point is a decimal point, as YAML has it.
    if (grouped := _GROUPED.fullmatch(text)) and not re.fullmatch(r"[-+\d]+\.\d+", text):
        whole = grouped["whole"].replace(grouped["mark"], "")
        return f"{whole}.{grouped['fraction']}" if grouped["fraction"] else whole
    return text
