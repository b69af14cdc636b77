"""From text to named columns of cells, without titles, totals or footers."""

import re
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

from mg_profiles import spellings
from mg_profiles.decoding import read_text
from mg_profiles.errors import ProfileError, name_lines, quoted
from mg_profiles.layout import Layout, Row, find_layout, split_rows

_REMARK = re.compile(r"#|(?:sub|grand |daily )?totals?\b|sum(?:me)?\b|gesamt\b", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Table:
    """The data rows of a file. `lines`, `stamps` and each column have one entry per row."""

    names: tuple[str, ...]
    columns: tuple[tuple[str, ...], ...]
    lines: tuple[int, ...]
    stamps: tuple[str, ...]
    time_columns: tuple[int, ...]
    separator: str
    encoding: str
    notes: tuple[str, ...]

    @property
    def value_columns(self) -> list[int]:
        return [i for i, name in enumerate(self.names) if name and i not in self.time_columns]

    @property
    def time_name(self) -> str:
        return " ".join(self.names[index] for index in self.time_columns)


def read_table(file: Path) -> Table:
    text, encoding = read_text(file)
    layout = find_layout(text)
    body = [row for row in split_rows(text, layout.separator) if row.line > layout.last_header_line]
    rows, skipped = _data_rows(body, layout)
    if len(rows) < 2:
        raise ProfileError("has fewer than two rows of data; it takes two to tell their interval")
    width = len(layout.names)
    for row in rows:
        if len(row.cells) > width:
            raise ProfileError(
                f"line {row.line} has {len(row.cells)} cells but the header on line "
                f"{layout.header.line} names {width}; name every column, and put quotes around "
                f"cells that contain {quoted(layout.separator)}"
            )
    columns = list(zip_longest(*(row.cells for row in rows), fillvalue=""))
    columns += [("",) * len(rows)] * (width - len(columns))
    time_cells = zip(*(columns[index] for index in layout.time_columns), strict=True)
    return Table(
        names=layout.names,
        columns=tuple(columns),
        lines=tuple(row.line for row in rows),
        stamps=tuple(" ".join(cells).strip() for cells in time_cells),
        time_columns=layout.time_columns,
        separator=layout.separator,
        encoding=encoding,
        notes=(f"skipped as not data: {name_lines(skipped)}",) if skipped else (),
    )


def _data_rows(body: list[Row], layout: Layout) -> tuple[list[Row], list[int]]:
    """The rows of data, and the lines of footers, totals, comments and repeated headers."""

    def is_stamped(row: Row) -> bool:
        cell = row.cell(layout.time_columns[0])
        return bool(spellings.RESEMBLES_STAMP.match(cell) or spellings.STAMP.fullmatch(cell))

    stamped = [is_stamped(row) for row in body]
    last = max((index for index, flag in enumerate(stamped) if flag), default=-1)
    rows, skipped = [], []
    for index, row in enumerate(body):
        # Any other row amid the data is kept, so that its missing stamp gets reported.
        if not stamped[index] and (
            index > last or row.cells == layout.header.cells or any(map(_REMARK.match, row.cells))
        ):
            skipped.append(row.line)
        else:
            rows.append(row)
    return rows, skipped
