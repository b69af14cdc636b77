"""`microgrid size`."""

import shlex
from collections.abc import Sequence
from pathlib import Path
from textwrap import wrap
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mg_tools.commands.options import (
    Cluster,
    Faults,
    Out,
    Policy,
    ScenarioName,
    Seed,
    Settings,
    assignments,
)
from mg_tools.output.folder import REPORT, SIZES, output_folder
from mg_tools.site_files.loading import as_arguments, open_document
from mg_tools.sizing.advice import advise
from mg_tools.sizing.choices import Choices
from mg_tools.sizing.comparison import compare, prepare
from mg_tools.sizing.variants import FAULTS
from mg_tools.sizing.words import SPACE, Words
from mg_tools.terminal import console, interruption, progress_bar

if TYPE_CHECKING:
    from mg_tools.sizing.files import Grid

TABLE_WIDTH, MOST_HEADING_LINES = 80, 6
MANY_STEPS = 10_000
"""A minute or two for each size."""


app = typer.Typer()


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


@app.command(
    epilog="Examples:\n\n"
    "`microgrid size site.yaml`\n\n"
    "`microgrid size site.yaml --capacity 0,5,10 --battery-price 450 --install-price 1200`"
)
def size(
    scenario: ScenarioName,
    capacity: Annotated[
        list[str] | None,
        _option(
            "LIST",
            "The batteries to compare, like 0,5,7.5 or 10kWh. 0 is none. By default six sizes "
            "that suit the site's use.",
        ),
    ] = None,
    pv: Annotated[
        list[str] | None, _option("LIST", "Roofs to compare too, by their rating, like 4,8.")
    ] = None,
    reserve: Annotated[
        list[str] | None, _option("LIST", "Reserves to compare too, like 0%,20%.")
    ] = None,
    battery: Annotated[
        str | None, _option("NAME", "The one battery to size. By default all are scaled together.")
    ] = None,
    battery_price: Annotated[
        float | None,
        _option("MONEY", "What a battery costs per kWh. In EUR, USD, GBP or CHF, 600 is assumed."),
    ] = None,
    install_price: Annotated[
        float | None,
        _option("MONEY", "What any battery costs besides: 1000 with an assumed price, or else 0."),
    ] = None,
    pv_price: Annotated[
        float | None,
        _option("MONEY", "What more PV costs per kW. In those currencies, 1500 is assumed."),
    ] = None,
    life: Annotated[
        float | None, _option("YEARS", "The time in which it must pay back. 12 is assumed.")
    ] = None,
    outage: Annotated[
        str | None, _option("DURATION", "The length of the outages to ride through; 4h by default.")
    ] = None,
    out: Out = None,
    seed: Seed = None,
    policy: Policy = None,
    fault: Faults = None,
    settings: Settings = None,
    cluster: Cluster = None,
) -> None:
    """Compare batteries on a site's own data, and say which to buy.

    For each it gives the saving a year, the payback, and the share of outages that it would ride
    through. Writes report.html and sizes.csv. It takes a year of data to speak for a year.
    """
    chosen = Choices(
        capacity=capacity or (),
        pv=pv or (),
        reserve=reserve or (),
        battery=battery,
        outage=outage,
        battery_price=battery_price,
        install_price=install_price,
        pv_price=pv_price,
        life=life,
    )
    _compare_sizes(scenario, assignments(settings, policy, seed), fault or [], chosen, out, cluster)


def _compare_sizes(
    name: str,
    settings: Sequence[str],
    faults: Sequence[str],
    chosen: Choices,
    out: Path | None,
    cluster: str | None,
) -> None:
    study = prepare(open_document(name, settings, faults), chosen)
    # It loads matplotlib, which `--help` and bad input need not wait for.
    from mg_tools.sizing.files import table, write_csv, write_sizing_page

    loaded, words = study.loaded, Words(study)
    for note in loaded.notes:
        console.print(f"Note: {note}")
    console.print(f"Sizes: {', '.join(dict.fromkeys(map(words.capacity, study.asked)))}")
    if loaded.scenario.steps > MANY_STEPS and loaded.scenario.hours < 1:
        console.print(
            f"Each takes {loaded.scenario.steps:,} steps. `--set step=1h` is several times "
            "quicker: it plans once an hour, and still meets every row of your data."
        )
    with output_folder(out, f"{loaded.stem}-size") as folder:
        with interruption() as stop, progress_bar(loaded.scenario.name, len(study.cases)) as show:
            rows = compare(study, cluster=cluster, show=show, stop=stop)
        advice = advise(study, rows)
        commands = {
            each: _reproduction(name, settings, faults, study.settings[each]) for each in rows
        }
        write_csv([rows[each] for each in study.asked], commands, folder / SIZES)
        write_sizing_page(study, rows, advice, folder / REPORT)
    _print_table(table(study, rows), words.currency)
    for sentence in (advice.sentence, *advice.cautions):
        console.print(f"  {sentence}")
    console.print(f"  Report: {folder / REPORT}")


def _reproduction(
    name: str, settings: Sequence[str], faults: Sequence[str], changes: Sequence[str]
) -> str:
    """A size that has its own list of faults has those of `--fault` in it."""
    if any(change.startswith(f"{FAULTS}=") for change in changes):
        faults = []
    return shlex.join(["microgrid", "simulate", *as_arguments(name, [*settings, *changes], faults)])


def _print_table(grid: "Grid", currency: str) -> None:
    """With the fewest lines of headings that fit the width. The currency is named once."""
    for height in range(1, MOST_HEADING_LINES + 1):
        if len((lines := _table_lines(grid, currency, height))[0]) <= TABLE_WIDTH:
            break
    console.print("", *lines, "", sep="\n")


def _table_lines(grid: "Grid", currency: str, heading_lines: int) -> list[str]:
    columns: list[list[str]] = []
    for head, *cells in zip(grid.heads, *grid.lines.values(), strict=True):
        figures = [cell.removesuffix(f"{SPACE}{currency}") for cell in cells]
        head += f" ({currency})" * (figures != cells)
        width = max(map(len, head.split() + figures))
        while len(wrap(head, width)) > heading_lines:
            width += 1
        texts = [*wrap(head, width), "-" * width, *figures]
        columns.append([text.rjust(width) if columns else text.ljust(width) for text in texts])
    height = max(map(len, columns))
    padded = ([" " * len(column[0])] * (height - len(column)) + column for column in columns)
    return ["  ".join(["", *line]) for line in zip(*padded, strict=True)]
