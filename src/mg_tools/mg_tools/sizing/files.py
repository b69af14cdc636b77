"""The table, the chart and the page that a study leaves."""

import csv
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mg_common.csv_cells import without_formula
from mg_common.durations import format_duration
from mg_tools import wording
from mg_tools.report import palette
from mg_tools.report.axes import value_axis
from mg_tools.report.chart import Chart, Figure
from mg_tools.report.marks import Mark, dots, line
from mg_tools.report.page import render_page, write_page
from mg_tools.site_summary.site import describe_site
from mg_tools.sizing.advice import Advice
from mg_tools.sizing.choices import Size
from mg_tools.sizing.comparison import LEAST_SCALED, YEAR, Row, Study
from mg_tools.sizing.words import Words, years

FORMAT = 1
UNKNOWN = "–"
GUESS = "if all year were like this"


class Grid(NamedTuple):
    """The table in words."""

    heads: list[str]
    lines: dict[Size, list[str]]
    """Each begins with the size's name."""


def write_csv(rows: list[Row], commands: Mapping[Size, str], path: Path) -> None:
    def cell(value: object) -> object:
        if isinstance(value, bool):
            return int(value)
        return round(value, 9) + 0.0 if isinstance(value, float) else value

    lines = [
        {"format": FORMAT}
        | {key: cell(value) for key, value in asdict(row).items()}
        | {"command": without_formula(commands[row.size])}
        for row in rows
    ]
    # A path in a command may hold bytes that are not text.
    with path.open("w", encoding="utf-8", errors="surrogateescape", newline="") as file:
        writer = csv.DictWriter(file, list(lines[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(lines)


def table(study: Study, rows: dict[Size, Row]) -> Grid:
    words = Words(study)
    columns = dict(_columns(study, list(rows.values()), words))
    lines = {
        size: [words.name(size), *(cell(row) for cell in columns.values())]
        for size, row in rows.items()
    }
    return Grid(["Battery", *columns], lines)


def _columns(
    study: Study, rows: list[Row], words: Words
) -> Iterator[tuple[str, Callable[[Row], str]]]:
    def money(key: str, factor: float = 1) -> Callable[[Row], str]:
        def cell(row: Row) -> str:
            value = getattr(row, key)
            is_blank = value is None or row.size == study.baseline
            return UNKNOWN if is_blank else words.money(value * factor)

        return cell

    def payback(row: Row) -> str:
        if row.gain is None or row.size == study.baseline:
            return UNKNOWN
        return "never" if row.payback_years is None else years(row.payback_years)

    def known(key: str) -> bool:
        return any(getattr(row, key) is not None for row in rows if row.size != study.baseline)

    is_year = study.speaks_for_a_year
    factor = YEAR / study.duration if is_year else 1
    if known("saving"):
        yield "Saves a year" if is_year else f"Saved in {words.span}", money("saving", factor)
    if known("saving_left_alone"):
        yield "Saved without this controller", money("saving_left_alone", factor)
    if known("saving_per_year") and not is_year:
        yield f"A year, {GUESS}", money("saving_per_year")
    if known("price") and known("saving"):
        yield "Assumed price" if "battery" in study.prices.assumed else "Price", money("price")
    if known("gain"):
        yield "Pays back in" if is_year else f"Payback, {GUESS}", payback
    if known("gain") and is_year:
        yield f"Gain in {words.life}", money("gain")
    if any(row.fuel for row in rows):
        yield f"Fuel in {words.span}", lambda row: wording.amount(row.fuel, "litres")
    grid = study.loaded.scenario.grid
    is_limited = grid.mode == "islanded" or grid.import_max is not None
    if is_limited and any(row.unserved_energy for row in rows):
        yield "Unserved energy", lambda row: wording.amount(row.unserved_energy, words.energy)
    if words.has_load:
        yield f"Outages of {words.outage} ridden through", words.share
        yield "Usual backup time", words.lasts


def write_sizing_page(study: Study, rows: dict[Size, Row], advice: Advice, path: Path) -> None:
    scenario, words = study.loaded.scenario, Words(study)
    site = describe_site(scenario)
    html = render_page(
        "sizing.html",
        "mg_tools.sizing",
        study=study,
        scenario=scenario,
        prices=study.prices,
        words=words,
        advice=advice,
        table=table(study, rows),
        guess=GUESS,
        unknown=UNKNOWN,
        is_scaled=study.duration >= LEAST_SCALED,
        figure=_figure(study, list(rows.values()), words),
        tariff=site["Tariff"],
        pattern=[scenario.batteries[name] for name in study.batteries],
        tick=format_duration(scenario.tick),
        notes=[note for note in study.loaded.notes if note not in advice.cautions],
        number=wording.number,
    )
    write_page(html, path)


def _figure(study: Study, rows: list[Row], words: Words) -> Figure:
    """Money if there is any to count, and else what the site needs a battery for."""
    factor = YEAR / study.duration if study.speaks_for_a_year else 1
    needed: list[Mark] = []
    if study.counts_money:
        period = "a year" if study.speaks_for_a_year else f"in these {words.span}"
        title, label = f"What each size saves {period}", f"Saving {period}"
        label += f" ({words.currency})" * bool(words.currency)
        caption = f"These {words.span} alone: other seasons will differ."
        marks = _curves(rows, words, "Saving", lambda row: factor * (row.saving or 0))
        if study.speaks_for_a_year:
            caption = "Without a price, it cannot be told which of them pay."
        if study.speaks_for_a_year and all(row.price is not None for row in rows):
            caption = f"A size pays within {words.life} where its dot is above the dashed line."
            needed = _needed(study, rows)
    elif study.loaded.scenario.grid.mode == "islanded":
        title, label = f"What goes unserved in {words.span}", f"Unserved energy ({words.energy})"
        caption = "Lower is better."
        marks = _curves(rows, words, "Unserved", lambda row: row.unserved_energy)
    else:
        title, label = f"Outages of {words.outage} ridden through", "Share of outages (%)"
        caption = f"For an outage that starts at any hour of these {words.span}."
        marks = _curves(rows, words, "Ridden through", lambda row: 100 * row.ride_through)
    marks += needed
    x = value_axis(f"Capacity ({words.energy})", [mark.x for mark in marks], 0)
    y = value_axis(label, [np.zeros(1), *(mark.y for mark in marks)], 0.01)
    return Figure(title, caption, [Chart("", x, y, marks)])


def _families(rows: list[Row]) -> dict[Size, list[Row]]:
    """The rows that differ only in capacity, smallest first. Each begins with no battery."""
    keys = dict.fromkeys(row.size._replace(capacity=0) for row in rows if row.capacity)
    keys |= {row.size: None for row in rows if not any(key.pv == row.pv for key in keys)}
    ordered = sorted(rows, key=lambda row: row.capacity)
    return {
        key: [r for r in ordered if r.pv == key.pv and (r.reserve == key.reserve or not r.capacity)]
        for key in keys
    }


def _curves(rows: list[Row], words: Words, label: str, value: Callable[[Row], float]) -> list[Mark]:
    marks = []
    for (key, family), colour in zip(_families(rows).items(), cycle(palette.SERIES)):
        x, y = np.transpose([(row.capacity, value(row)) for row in family])
        name = ", ".join(words.besides(key)) or label
        marks += [line(name, colour, x, y), dots("", colour, x, y)]
    return marks


def _needed(study: Study, rows: list[Row]) -> list[Mark]:
    """For each roof, the saving a year that would just pay for each size."""
    marks: dict[float, Mark] = {}
    for (key, family), colour in zip(_families(rows).items(), cycle(palette.SERIES)):
        x, price = np.transpose([(row.capacity, row.price or 0) for row in family])
        label = "" if marks else "Needed to pay back"
        marks.setdefault(key.pv, line(label, colour, x, price / study.prices.life, "dashed"))
    return list(marks.values())
