"""Writes and reads the files in a results folder."""

import csv
import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import islice
from pathlib import Path
from types import TracebackType
from typing import IO, Any

import numpy as np

from mg_common.csv_cells import without_formula
from mg_common.errors import InputError
from mg_common.layout import Layout
from mg_common.messages import Outcome
from mg_common.site import GRID, Site
from mg_controller.decision import Decision
from mg_sim.results.balance import Balance, step_balance
from mg_sim.results.bills import Bills, compare_bills
from mg_sim.results.rows import Row, step_rows
from mg_sim.results.summary import Summary
from mg_sim.scenario import Scenario
from mg_sim.ticks import Within

FORMAT = 1
UNITS = "units.csv"
SUMMARY = "summary.json"
BALANCE = "balance.csv"
TICKS = "ticks.csv"
OWN = "own"
"""In place of a policy's name, for a controller of the user's."""


class ResultsWriter:
    """Writes each step as it ends, so that a run that is cut short keeps what it did."""

    def __init__(
        self,
        folder: Path,
        scenario: Scenario,
        *,
        with_ticks: bool = False,
        notes: Sequence[str] = (),
    ) -> None:
        self.summary = Summary()
        self._notes = notes
        self._folder = folder
        self._scenario = scenario
        self._layout = Layout(scenario)
        self._files: dict[str, IO[str]] = {}
        self._write_summary()
        if scenario.ticks_per_step > 1:
            self._open(BALANCE, Balance._fields)
        if with_ticks:
            self._open(TICKS, ("time", "unit", "power", "soc"))
        self._open(UNITS, Row._fields)

    def add(self, outcome: Outcome, decision: Decision | None) -> None:
        scenario = self._scenario
        rows = step_rows(scenario, outcome, decision)
        balance = step_balance(scenario, self._layout, outcome)
        if balance is not None:
            self._write(BALANCE, np.transpose(balance).tolist())
        if TICKS in self._files:
            self._write(TICKS, _tick_rows(scenario, outcome))
        # Last, as a step counts once its rows are there.
        self._write(UNITS, rows)
        self.summary.add(scenario, rows, balance)

    def _open(self, name: str, columns: Sequence[str]) -> None:
        self._files[name] = (self._folder / name).open("w", encoding="utf-8", newline="")
        self._write(name, [columns])

    def _write(self, name: str, rows: Iterable[Iterable[object]]) -> None:
        _write_rows(self._files[name], rows)

    def __enter__(self) -> "ResultsWriter":
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: object, traceback: TracebackType | None
    ) -> None:
        for file in self._files.values():
            file.close()
        self._write_summary()

    def _write_summary(self) -> None:
        _write_summary(self._folder, Results(self._scenario, [], self.summary, notes=self._notes))


@dataclass(frozen=True)
class Results:
    scenario: Site
    """A `Scenario`, unless the results are of a real site."""
    rows: list[Row]
    summary: Summary
    balance: Balance | None = None
    """None if a step is one tick."""
    unknown_prices: dict[int, list[str]] = field(default_factory=dict)
    """On a real site: by step, the keys of the prices that its rows have a stand-in for."""
    notes: Sequence[str] = ()
    """What was guessed, or looked wrong, when the scenario and its files were read."""
    plugins: dict[str, str] = field(default_factory=dict)
    """The user's controller or forecaster by name, under the dotted key that it replaced."""
    breaches: dict[str, int] = field(default_factory=dict)
    """With those: how often the referee saw each promise broken."""

    @property
    def complete(self) -> bool:
        return is_complete(self.scenario, self.summary)

    @cached_property
    def bills(self) -> Bills | None:
        return compare_bills(self.scenario, self.rows, self.balance)


def write_results(folder: Path, results: Results) -> None:
    """The files that `ResultsWriter` would have left."""
    tables: dict[str, list[Any]] = {UNITS: [Row._fields, *results.rows]}
    if results.balance is not None:
        tables[BALANCE] = [Balance._fields, *np.transpose(results.balance).tolist()]
    for name, rows in tables.items():
        with (folder / name).open("w", encoding="utf-8", newline="") as file:
            _write_rows(file, rows)
    _write_summary(folder, results)


def _write_rows(file: IO[str], rows: Iterable[Iterable[object]]) -> None:
    csv.writer(file, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    file.flush()


def _write_summary(folder: Path, results: Results) -> None:
    draft = folder / f".{SUMMARY}.tmp"
    draft.write_text(json.dumps(summary_content(results), indent=2) + "\n", encoding="utf-8")
    draft.replace(folder / SUMMARY)


def summary_content(results: Results) -> dict[str, Any]:
    """What `summary.json` holds."""
    scenario, summary = results.scenario, results.summary
    return {
        "format": FORMAT,
        "name": scenario.name,
        "policy": OWN if "policy" in results.plugins else scenario.policy,
        "power_unit": scenario.power_unit,
        "complete": is_complete(scenario, summary),
        **summary.figures(),
        "notes": list(results.notes),
        **({"plugins": results.plugins, "breaches": results.breaches} if results.plugins else {}),
        "scenario": scenario.model_dump(mode="json"),
    }


def is_complete(scenario: Site, summary: Summary) -> bool:
    return not isinstance(scenario, Scenario) or summary.steps == scenario.steps


def site_or_scenario(data: dict[str, Any]) -> Site:
    return (Scenario if "simulation" in data else Site).model_validate(data)


def read_results(folder: Path) -> Results:
    """The whole steps in a results folder. Its figures are worked out afresh from the rows."""
    scenario, besides = _read_summary(folder / SUMMARY)
    rows: list[Row] = []
    summary, names = Summary(), [*scenario.units, GRID]
    written = list(map(without_formula, names))
    ticks = scenario.ticks_per_step if isinstance(scenario, Scenario) else 1
    remaining = (Row(*cells) for cells in _read_table(folder / UNITS, Row))
    totals, balances = _read_table(folder / BALANCE, Balance), list[Balance]()
    while len(step := list(islice(remaining, len(names)))) == len(names):
        # Release 0.1.0 wrote every name as it is.
        if (units := [row.unit for row in step]) not in (written, names):
            raise InputError(f"{folder / UNITS}: step {step[0].step} does not have the run's units")
        if units != names:
            step = [row._replace(unit=name) for row, name in zip(step, names, strict=True)]
        if ticks > 1:
            if len(table := list(islice(totals, ticks))) < ticks:
                raise InputError(f"{folder / BALANCE}: ends before step {step[0].step} does")
            balances.append(Balance(*np.transpose([Balance(*cells) for cells in table])))
        summary.add(scenario, step, balances[-1] if balances else None)
        rows += step
    return Results(scenario, rows, summary, Balance.joined(balances), **besides)


def _read_summary(path: Path) -> tuple[Site, dict[str, Any]]:
    """The site, and the fields of `Results` that the rows do not give."""
    try:
        content = json.loads(path.read_text(encoding="utf-8-sig"))
        if content["format"] > FORMAT:
            raise InputError(f"{path}: has format {content['format']}; upgrade to read it")
        besides: dict[str, Any] = {
            key: dict(content.get(key, {})) for key in ("plugins", "breaches")
        }
        besides["notes"] = list(map(str, content.get("notes", ())))
        return site_or_scenario(content["scenario"]), besides
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; give the --out folder of a run") from None
    except InputError:
        raise
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{path}: is damaged, or is not the summary of a run") from None


def _read_table(path: Path, record: type[Row | Balance]) -> Iterator[list[Any]]:
    """The cells of each whole line. An earlier release's file may lack the last columns."""
    # Text repeats from row to row, and one copy of each halves the memory that rows take.
    by_kind: dict[object, Callable[[str], object]] = {str: sys.intern, int: int}
    parsers = [by_kind.get(kind, _number) for kind in record.__annotations__.values()]
    columns = list(record._fields)
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            # A run that was killed may have left half a line.
            reader = csv.reader(line for line in file if line.endswith("\n"))
            header = next(reader, [])
            del parsers[len(header) :]
            if header != columns[: max(len(header), len(columns) - len(record._field_defaults))]:
                raise InputError(f"{path}: does not have the columns that a run writes")
            try:
                for cells in reader:
                    yield [parse(cell) for parse, cell in zip(parsers, cells, strict=True)]
            except (ValueError, csv.Error):
                raise InputError(f"{path}, line {reader.line_num}: is damaged") from None
    except (OSError, UnicodeError) as error:
        raise InputError(f"{path}: cannot be read: {error}") from None


def _tick_rows(scenario: Scenario, outcome: Outcome) -> Iterator[tuple[str, str, float, float]]:
    ticks, names = Within.of(outcome), [unit.name for unit in outcome.units]
    for tick, values in enumerate(zip(ticks.power.tolist(), ticks.soc.tolist(), strict=True)):
        time = (scenario.time_of(outcome.step) + tick * scenario.tick).astimezone(scenario.zone)
        yield from ((time.isoformat(), *cells) for cells in zip(names, *values, strict=True))


@lru_cache(maxsize=256, typed=True)
def _cell(value: object) -> object:
    """Most cells repeat from row to row."""
    if not isinstance(value, float):
        return without_formula(value)
    return "" if math.isnan(value) else f"{value:.9f}".replace("-0.000000000", "0.000000000")


def _number(cell: str) -> float:
    return float(cell) if cell else math.nan
