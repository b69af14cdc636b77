"""Writes and reads the files in a results folder."""

import csv
import json
import math
import sys
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from types import TracebackType
from typing import Any

from pydantic import ValidationError

from mg_common.errors import InputError
from mg_common.site import GRID, Site
from mg_sim.results.bills import Bills, compare_bills
from mg_sim.results.rows import Row
from mg_sim.results.summary import Summary
from mg_sim.scenario import Scenario

FORMAT = 1
UNITS = "units.csv"
SUMMARY = "summary.json"


class ResultsWriter:
    """Writes each step as it ends, so that a run that is cut short keeps what it did."""

    def __init__(self, folder: Path, scenario: Site) -> None:
        self.summary = Summary()
        self._folder = folder
        self._scenario = scenario
        self._write_summary()
        self._file = (folder / UNITS).open("w", encoding="utf-8", newline="")
        self._csv = csv.writer(self._file, lineterminator="\n")
        self._csv.writerow(Row._fields)
        self._file.flush()

    def add(self, rows: list[Row]) -> None:
        self._csv.writerows([[_cell(value) for value in row] for row in rows])
        self._file.flush()
        self.summary.add(self._scenario, rows)

    def __enter__(self) -> "ResultsWriter":
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: object, traceback: TracebackType | None
    ) -> None:
        self._file.close()
        self._write_summary()

    def _write_summary(self) -> None:
        scenario = self._scenario
        figures = {key: round(value, 9) for key, value in asdict(self.summary).items()}
        content = {
            "format": FORMAT,
            "name": scenario.name,
            "policy": scenario.policy,
            "power_unit": scenario.power_unit,
            "complete": is_complete(scenario, self.summary),
            **figures,
            "scenario": scenario.model_dump(mode="json"),
        }
        draft = self._folder / f".{SUMMARY}.tmp"
        draft.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")
        draft.replace(self._folder / SUMMARY)


@dataclass(frozen=True)
class Results:
    scenario: Site
    """A `Scenario`, unless the results are of a real site."""
    rows: list[Row]
    summary: Summary

    @property
    def complete(self) -> bool:
        return is_complete(self.scenario, self.summary)

    @cached_property
    def bills(self) -> Bills | None:
        return compare_bills(self.scenario, self.rows)


def is_complete(scenario: Site, summary: Summary) -> bool:
    return not isinstance(scenario, Scenario) or summary.steps == scenario.steps


def site_or_scenario(data: dict[str, Any]) -> Site:
    return (Scenario if "simulation" in data else Site).model_validate(data)


def read_results(folder: Path) -> Results:
    """The whole steps in a results folder. Its figures are worked out afresh from the rows."""
    scenario = _read_scenario(folder / SUMMARY)
    rows: list[Row] = []
    summary, names = Summary(), [*scenario.units, GRID]
    remaining = _read_rows(folder / UNITS)
    while len(step := list(islice(remaining, len(names)))) == len(names):
        if [row.unit for row in step] != names:
            raise InputError(f"{folder / UNITS}: step {step[0].step} does not have the run's units")
        summary.add(scenario, step)
        rows += step
    return Results(scenario, rows, summary)


def _read_scenario(path: Path) -> Site:
    try:
        content = json.loads(path.read_text(encoding="utf-8-sig"))
        if content["format"] > FORMAT:
            raise InputError(f"{path}: has format {content['format']}; upgrade to read it")
        return site_or_scenario(content["scenario"])
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; give the --out folder of a run") from None
    except (json.JSONDecodeError, UnicodeError, KeyError, TypeError, ValidationError):
        raise InputError(f"{path}: is damaged, or is not the summary of a run") from None


def _read_rows(path: Path) -> Iterator[Row]:
    # Text repeats from row to row, and one copy of each halves the memory that rows take.
    by_kind: dict[type, Callable[[str], object]] = {float: _number, str: sys.intern, int: int}
    parsers = [by_kind[kind] for kind in Row.__annotations__.values()]
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            # A run that was killed may have left half a line.
            reader = csv.reader(line for line in file if line.endswith("\n"))
            if next(reader, None) != list(Row._fields):
                raise InputError(f"{path}: does not have the columns that a run writes")
            try:
                for cells in reader:
                    yield Row._make(parse(cell) for parse, cell in zip(parsers, cells, strict=True))
            except (ValueError, csv.Error):
                raise InputError(f"{path}, line {reader.line_num}: is damaged") from None
    except (OSError, UnicodeError) as error:
        raise InputError(f"{path}: cannot be read: {error}") from None


def _cell(value: object) -> object:
    if not isinstance(value, float):
        return value
    return "" if math.isnan(value) else f"{value:.9f}".replace("-0.000000000", "0.000000000")


def _number(cell: str) -> float:
    return float(cell) if cell else math.nan
