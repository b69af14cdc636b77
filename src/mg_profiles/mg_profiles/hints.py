"""What a file says about a column outside that column's name."""

import re

from mg_profiles.table import Table

_UNIT = "unit[sé]?|uom|einheit|eenheid"
_UNIT_LINE = re.compile(rf"\W*(?:{_UNIT}|(?:all )?values in)\b", re.IGNORECASE)
_UNIT_COLUMN = re.compile(rf"{_UNIT}|entity|statistic|sensor", re.IGNORECASE)


def unit_hints(table: Table, column: int) -> list[str]:
    """Texts that may hold the column's unit, the most specific first."""
    legend = re.compile(rf"\W*{re.escape(table.names[column])}\s*[:=]")
    labels = [
        cells[0]
        for index in table.value_columns
        if len(set(cells := table.columns[index])) == 1
        # Elsewhere a W may be a quality flag.
        and (_UNIT_COLUMN.search(table.names[index]) or cells[0].endswith((")", "]")))
    ]
    return [*filter(legend.match, table.remarks), *labels, *filter(_UNIT_LINE.match, table.remarks)]


def is_pvgis(table: Table) -> bool:
    """PVGIS writes UTC without saying so, and stamps each hour at the minute it was sampled."""
    credited = any(re.search(r"PVGIS \(c\)|Radiation database", line) for line in table.remarks)
    return credited or bool(re.fullmatch(r"\d{8}:\d{4}", table.stamps[0]))


def logs_changes(table: Table) -> bool:
    """Whether a row is written only when the value changes, as Home Assistant does."""
    return bool(re.search(r"last.(?:changed|updated)", table.time_name, re.IGNORECASE))
