"""From text to rows of cells."""

import csv
import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from mg_profiles.errors import ProfileError

_END_MARK = "\x01"  # never in decoded text


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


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
            cells = [
                # ="00:15" keeps a spreadsheet from converting the cell.
                (cell[1:].strip('"') if cell.startswith('="') else cell).strip()
                for cell in raw
            ]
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


def matching(rows: list[Row], matches: Callable[[str], object]) -> dict[int, list[Row]]:
    """By column, the rows whose cell matches."""
    found: dict[int, list[Row]] = {}
    for row in rows:
        for index, cell in enumerate(row.cells):
            if matches(cell):
                found.setdefault(index, []).append(row)
    return found
