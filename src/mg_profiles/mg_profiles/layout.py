"""Finds the separator, the time columns and the header among the first rows of a file."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

from mg_profiles import spellings
from mg_profiles.errors import ProfileError
from mg_profiles.units import is_unit

_SAMPLE_ROWS = 300
# The comma is last because it also appears inside dates and numbers, and so loses ties.
_SEPARATORS = "\t;|,"
_END_MARK = "\x01"  # never in decoded text
_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,' ]*(?:[eE][-+]?\d+)?")


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


@dataclass(frozen=True)
class Layout:
    separator: str
    header: Row
    names: tuple[str, ...]  # with the unit from a row of units, if there is one
    last_header_line: int
    time_columns: tuple[int, ...]  # one, or the date's and the time of day's


def split_rows(text: str, separator: str) -> Iterator[Row]:
    """The rows that hold anything, trimmed, without empty cells at their ends."""
    # An unclosed quote swallows all that follows it; the mark shows when that has happened.
    stream = io.StringIO(f"{text}\n{_END_MARK}")
    reader = csv.reader(stream, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for raw in reader:
            if raw == [_END_MARK]:
                return
            if raw and raw[-1].endswith(_END_MARK):
                break
            cells = [cell.strip() for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error:
        raise ProfileError(
            f"line {line} has an overlong cell; close its quote, or check that this is a CSV file"
        ) from None
    raise ProfileError(f'line {line} opens a quote (") that is never closed; close or remove it')


def find_layout(text: str) -> Layout:
    # A `sep=` line needs no reading: the separator is the one that sets the stamps apart.
    best, found, broken = 0, None, None
    for separator in filter(text.__contains__, _SEPARATORS):
        rows, broken = [], None
        try:
            for row in islice(split_rows(text, separator), _SAMPLE_ROWS):
                rows.append(row)
        except ProfileError as error:
            broken = error  # under the wrong separator, sound quotes can look unclosed
        for candidates in (_written_stamps(rows), _numeric_stamps(rows)):
            score = max(map(len, candidates.values()), default=0)
            if score > best:
                best, found = score, (separator, rows, candidates)
    if found is None:
        raise broken or ProfileError(
            "has no rows with a date and a value; it needs a header such as 'time,power' and rows "
            "such as '2024-01-31 13:15,1.5', separated by commas, semicolons or tabs"
        )
    return _lay_out(*found)


def _matching(rows: list[Row], matches: Callable[[str], object]) -> dict[int, list[Row]]:
    """By column, the rows whose cell matches."""
    found: dict[int, list[Row]] = {}
    for row in rows:
        for index, cell in enumerate(row.cells):
            if matches(cell):
                found.setdefault(index, []).append(row)
    return found


def _written_stamps(rows: list[Row]) -> dict[int, list[Row]]:
    return _matching(rows, spellings.STAMP.fullmatch)


def _numeric_stamps(rows: list[Row]) -> dict[int, list[Row]]:
    """A number is a time only under a name that says so, in a table without written dates."""
    named = _matching(rows, spellings.TIME_NAME.search)
    undated = [row for row in rows if not any(map(spellings.STAMP.fullmatch, row.cells))]
    numeric = _matching(
        undated,
        lambda cell: spellings.SERIAL_DAYS.fullmatch(cell) or spellings.UNIX_TIME.fullmatch(cell),
    )
    return {index: found for index, found in numeric.items() if index in named}


def _lay_out(separator: str, rows: list[Row], candidates: dict[int, list[Row]]) -> Layout:
    most = max(map(len, candidates.values()))
    dated = [index for index in sorted(candidates) if len(candidates[index]) > most / 2]
    above = _rows_above_data(rows, candidates[dated[0]], dated[0])
    if not above:
        raise ProfileError(
            f"has no header above line {rows[0].line}; "
            "add a line that names the columns, such as 'time,power'"
        )
    header = last = above[-1]
    names = list(header.cells)
    if len(above) > 1 and _is_units_row(last, above[-2], dated[0]):
        header = above[-2]
        units = (last.cell(index).strip("()[]-") for index in range(len(header.cells)))
        names = [
            f"{name} ({unit})" if name and unit else name
            for name, unit in zip(header.cells, units, strict=True)
        ]
    time_columns = _time_columns(rows[len(above) :], header, dated)
    names += [""] * (max(time_columns) + 1 - len(names))
    return Layout(separator, header, tuple(names), last.line, time_columns)


def _rows_above_data(rows: list[Row], stamped: list[Row], column: int) -> list[Row]:
    # Titles hold dates too ("From,2024-01-31"), but no numbers beside them.
    first = next((row for row in stamped if _has_value(row, column)), stamped[0])
    above = rows[: rows.index(first)]
    while above and not _may_be_header(above[-1], column):
        above.pop()
    return above


def _has_value(row: Row, time_column: int) -> bool:
    others = (cell for index, cell in enumerate(row.cells) if index != time_column)
    return any(_NUMBER.fullmatch(cell) and not spellings.STAMP.fullmatch(cell) for cell in others)


def _may_be_header(row: Row, time_column: int) -> bool:
    cell = row.cell(time_column)
    if len(row.cells) < 2 or spellings.STAMP.fullmatch(cell):
        return False
    if spellings.RESEMBLES_STAMP.match(cell):
        return False
    # Meters are sometimes named by number, so numbers alone do not make a row data.
    others = [other for other in row.cells if other and other != cell]
    return bool(spellings.TIME_NAME.search(cell)) or not all(map(_NUMBER.fullmatch, others))


def _is_units_row(row: Row, previous: Row, time_column: int) -> bool:
    if len(previous.cells) < len(row.cells) or any(map(spellings.STAMP.fullmatch, previous.cells)):
        return False
    if spellings.TIME_NAME.search(row.cell(time_column)):
        return previous.cell(time_column) == row.cell(time_column) and any(map(is_unit, row.cells))
    return any(map(is_unit, row.cells)) or bool(
        spellings.TIME_NAME.search(previous.cell(time_column)) and not row.cell(time_column)
    )


def _time_columns(body: list[Row], header: Row, dated: list[int]) -> tuple[int, ...]:
    def rank(index: int) -> tuple[bool, bool]:
        """Stamps that change from row to row first; then an interval's start before its end."""
        [(_, repeats)] = Counter(row.cell(index) for row in body).most_common(1)
        return repeats > max(2, len(body) / 10), bool(spellings.END_NAME.search(header.cell(index)))

    def has_clock(index: int) -> bool:
        stamps = (spellings.STAMP.fullmatch(row.cell(index)) for row in body)
        return any(stamp and stamp["clock"] for stamp in stamps)

    if complete := [index for index in dated if has_clock(index)]:
        return (min(complete, key=rank),)
    date = min(dated, key=lambda index: rank(index)[1])
    clocks = _matching(body, spellings.TIME_OF_DAY.fullmatch)
    usual = [index for index in sorted(clocks) if len(clocks[index]) >= len(body) / 2]
    return (date, min(usual, key=rank)) if usual else (date,)
