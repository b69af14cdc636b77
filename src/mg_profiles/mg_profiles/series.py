"""The series in a table: one for each column, or for each device whose rows share a column."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache

from mg_profiles import spellings
from mg_profiles.table import Table
from mg_profiles.values import holds_numbers

_ENTITY = re.compile(r"(?:entity|statistic|sensor)(?:[ _]?(?:id|name))?", re.IGNORECASE)
_NUMBERED = re.compile(r"(?<![a-z])(?:id|sn|serial|channel|device|customer)(?![a-z])", re.I)
_MOST_DEVICES = 500
_FEWEST_TIMES_OF_DAY = 12


@dataclass(frozen=True)
class Series:
    name: str
    aliases: tuple[str, ...]
    table: Table  # only this series' rows
    column: int


@lru_cache(maxsize=8)
def named_series(table: Table) -> list[Series]:
    table = _unfolded(table)
    labels = _label_column(table)
    if labels is None:
        return [Series(table.names[index], (), table, index) for index in table.value_columns]
    rows: dict[str, list[int]] = {}
    for row, label in enumerate(table.columns[labels]):
        rows.setdefault(label, []).append(row)
    columns = [i for i in table.value_columns if i != labels and holds_numbers(table, i)]
    series = []
    for label in rows:
        part = _only(table, rows[label])
        for index in columns:
            name = table.names[index]
            own = label if len(columns) == 1 else f"{label} {name}"
            series.append(Series(own if len(rows) > 1 else name, (name, label, own), part, index))
    return series


def _label_column(table: Table) -> int | None:
    """The column that says whose reading a row is."""
    times = len(set(table.stamps))
    for index in table.value_columns:
        name, cells = table.names[index], table.columns[index]
        if _ENTITY.fullmatch(name) and not holds_numbers(table, index):
            return index
        # Devices share their times; a tariff or a quality flag does not.
        if (
            times < 0.75 * len(cells)
            and len(set(cells)) <= _MOST_DEVICES
            and len(set(zip(table.stamps, cells, strict=True))) > 1.25 * times
            and (_NUMBERED.search(name) or not holds_numbers(table, index))
        ):
            return index
    return None


def _only(table: Table, rows: list[int]) -> Table:
    return replace(
        table,
        columns=tuple(tuple(column[row] for row in rows) for column in table.columns),
        lines=tuple(table.lines[row] for row in rows),
        stamps=tuple(table.stamps[row] for row in rows),
    )


def _unfolded(table: Table) -> Table:
    """Utilities write a row a day and a column for each time of day; this gives a row for each."""
    clocks = {
        i: name for i, name in enumerate(table.names) if spellings.TIME_OF_DAY.fullmatch(name)
    }
    if len(clocks) < _FEWEST_TIMES_OF_DAY:
        return table
    time_name, last = table.time_name, max(clocks)
    if re.fullmatch(r"(?:0?0|24)(?::00)+", clocks[last]):
        clocks[last], time_name = "24:00", "interval end"
    days = range(len(table.lines))
    labels = [i for i in table.value_columns if i < min(clocks)]
    repeated = _only(
        replace(table, columns=tuple(table.columns[index] for index in labels)),
        [day for day in days for _ in clocks],
    )
    return replace(
        repeated,
        names=(*(table.names[index] for index in labels), "value"),
        columns=(*repeated.columns, tuple(table.columns[i][day] for day in days for i in clocks)),
        stamps=tuple(f"{day} {clock}" for day in table.stamps for clock in clocks.values()),
        time_name=time_name,
    )
