"""What the commands print. Users' text is never read as markup."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from textwrap import fill, shorten

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from mg_sim.results.bills import Strategy
from mg_sim.results.folder import Results
from mg_tools.wording import count, every_step, lapse, money

LONGEST_TITLE = 52
TOPIC_WIDTH, LINE_WIDTH = 12, 100

console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)


@contextmanager
def progress_bar(title: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """Gives a function that takes the count done so far."""
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn())
    with Progress(*columns, TimeElapsedColumn(), console=console) as bar:
        task = bar.add_task(shorten(title, LONGEST_TITLE, placeholder="…"), total=total)
        yield lambda done: bar.update(task, completed=done)


class LineCounter:
    """Follows another process's progress by the lines that it has written."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._position = self._lines = 0

    def __call__(self) -> int:
        with suppress(FileNotFoundError), self._path.open("rb") as file:
            file.seek(self._position)
            self._lines += file.read().count(b"\n")
            self._position = file.tell()
        return self._lines


def print_summary(results: Results) -> None:
    summary, unit = results.summary, results.scenario.power_unit
    if summary.unbalanced_steps:
        console.print(
            f"  Balance: lost in {summary.unbalanced_steps} of {count(summary.steps, 'step')}, "
            f"{summary.imbalance_energy:.4g} {unit}h in all and "
            f"{summary.worst_imbalance:.4g} {unit} at worst",
            style="red",
        )
    else:
        console.print(f"  Balance: held in {every_step(summary.steps)}", style="green")
    if summary.blackout_hours:
        console.print(
            f"  Blackout: {lapse(round(3600 * summary.blackout_hours))} in all", style="red"
        )
    if summary.bound_violations:
        console.print(f"  Bounds:  broken {count(summary.bound_violations, 'time')}", style="red")
    elif all(math.isnan(row.soc_low) for row in results.rows):
        console.print("  Bounds:  there were none to check")
    else:
        console.print("  Bounds:  held for every battery", style="green")
    energies = {
        "curtailed": summary.curtailed_energy,
        "shed": summary.shed_energy,
        "imported": summary.import_energy,
        "exported": summary.export_energy,
    }
    listed = ", ".join(f"{round(energy, 6):.4g} {word}" for word, energy in energies.items())
    console.print(f"  Energy:  {listed} ({unit}h)")
    currency = results.scenario.grid.currency
    if results.bills:
        costs = {name: bill.cost for name, bill in results.bills.of.items()}
        console.print(f"  Bill:    {_beside_yardsticks(costs, currency)}")
    elif results.scenario.grid.has_prices:
        console.print(f"  Bill:    {money(summary.cost, currency)}")
    if summary.peak_cost:
        console.print(
            f"  Peak:    {money(summary.peak_cost, currency)} besides, for at most "
            f"{round(max(summary.peaks.values()), 6):.4g} {unit}"
        )
    if summary.wear_cost:
        console.print(f"  Wear:    {money(summary.wear_cost, currency)} besides")
    if results.bills and results.bills.besides:
        totals = {name: bill.total for name, bill in results.bills.of.items()}
        console.print(f"  In all:  {_beside_yardsticks(totals, currency)}")
    if summary.degraded_steps:
        why = next(row.degraded for row in results.rows if row.degraded)
        console.print(
            f"  Degraded: no plan met every limit in {count(summary.degraded_steps, 'step')} "
            f"(first: {why})",
            style="yellow",
        )
    if suspects := dict.fromkeys(row.unit for row in results.rows if row.sensor == "suspect"):
        console.print(f"  Sensor alarm: {', '.join(suspects)}", style="red")


def _beside_yardsticks(costs: dict[Strategy, float], currency: str) -> str:
    shown = {name: money(cost, currency) for name, cost in costs.items()}
    own = shown.pop("this controller")
    return f"{own} ({', '.join(f'{name} {cost}' for name, cost in shown.items())})"


def print_topics(topics: dict[str, list[str]]) -> None:
    for topic, sentences in topics.items():
        for index, sentence in enumerate(sentences):
            label = "" if index else f"  {topic}:"
            console.print(
                fill(
                    sentence,
                    LINE_WIDTH,
                    initial_indent=label.ljust(TOPIC_WIDTH),
                    subsequent_indent=" " * TOPIC_WIDTH,
                    break_long_words=False,
                    break_on_hyphens=False,
                )
            )
