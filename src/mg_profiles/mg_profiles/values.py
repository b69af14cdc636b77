"""From cells to numbers, whichever decimal and thousands marks they use."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from mg_profiles.errors import ProfileError, quoted
from mg_profiles.table import Table

_TYPOGRAPHY = str.maketrans("−–－＋．，’\u00a0\u202f\u2009", "---+.,'   ")
_EMPTY = re.compile(r"[-–—]*")  # portals print dashes where they have no reading
# The usual cell, worth a short cut: its point cannot be a thousands mark.
_PLAIN_DECIMAL = re.compile(r"-?\d{1,15}\.(?:\d\d?|\d{4,})")


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"(?!0)\d{{1,3}}([{thousands} '])\d{{3}}(?:\1\d{{3}})*"
    return re.compile(
        rf"[-+]?(?:{grouped}(?:[{decimal}]\d*)?"
        rf"|(?:\d+(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?)"
    )


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_TO_PLAIN = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def read_values(table: Table, column: int, unit: str | None) -> NDArray[np.float64]:
    """The column's numbers, with NaN for each empty cell. Cells may repeat its `unit`."""
    cells = table.columns[column]
    readings = {
        cell: _readings(cell.removesuffix(unit or "").rstrip()) for cell in dict.fromkeys(cells)
    }

    def refusal(cell: str, reason: str) -> ProfileError:
        return ProfileError(
            f"line {table.lines[cells.index(cell)]}, column {quoted(table.names[column])}: "
            f"{quoted(cell)} {reason}"
        )

    marks = _proven_marks(readings.values())
    numbers = {}
    for cell, options in readings.items():
        if not options:
            if not _EMPTY.fullmatch(cell):
                raise refusal(
                    cell, "is not a finite number; write one, or leave the cell empty for a gap"
                )
            numbers[cell] = math.nan
        elif len(options) == 1 or options["."] == options[","]:
            numbers[cell] = next(iter(options.values()))
        else:
            marks = marks or _marks_of_file(table)
            if len(marks) != 1:
                raise refusal(
                    cell,
                    f"could be {min(options.values()):g} or {max(options.values()):g}; use one "
                    "decimal mark and no thousands marks, and write a value as, say, 1.2340",
                )
            numbers[cell] = options[next(iter(marks))]
    return np.array([numbers[cell] for cell in cells], dtype=np.float64)


def is_nothing(cell: str) -> bool:
    """Whether a cell is empty or zero."""
    return bool(_EMPTY.fullmatch(cell)) or 0.0 in _readings(cell).values()


def _readings(cell: str) -> dict[str, float]:
    """What the cell means under each decimal mark that it allows."""
    if _PLAIN_DECIMAL.fullmatch(cell):
        return {".": float(cell)}
    text = cell if cell.isascii() else cell.translate(_TYPOGRAPHY)
    found = {}
    for mark, grammar in _GRAMMARS.items():
        if grammar.fullmatch(text):
            number = float(text.translate(_TO_PLAIN[mark]))
            if math.isfinite(number):
                found[mark] = number
    return found


def _proven_marks(readings: Iterable[dict[str, float]]) -> frozenset[str]:
    return frozenset(mark for options in readings if len(options) == 1 for mark in options)


@lru_cache(maxsize=1)
def _marks_of_file(table: Table) -> frozenset[str]:
    """The decimal marks of all the columns, for a column that does not show its own."""
    cells = {cell for index in table.value_columns for cell in table.columns[index]}
    marks = _proven_marks(map(_readings, cells))
    # Where commas separate cells and no number has one, 1.234 is how everyone writes a decimal.
    if not marks and table.separator == ",":
        has_comma = any("," in cell and _readings(cell) for cell in cells)
        return frozenset() if has_comma else frozenset(".")
    return marks
