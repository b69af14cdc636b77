"""The command that shows how a time-series file is understood."""

from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer()


@app.command(
    epilog="Examples:\n\n"
    '`microgrid profile export.csv --column "Energy Produced (Wh)" --step 1h`\n\n'
    "`microgrid profile history.csv --column state --unit kWh --timezone Europe/Berlin > pv.csv`"
)
def profile(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV or .xlsx file.")],
    column: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The column to read, if several hold numbers."),
    ] = None,
    step: Annotated[
        str, typer.Option(metavar="DURATION", help="The length of a step, like 5min, 1h or 1d.")
    ] = "15min",
    unit: Annotated[
        str | None,
        typer.Option(metavar="W|kW|MW|pu|Wh|kWh|MWh", help="The unit, if the file states none."),
    ] = None,
    timezone: Annotated[
        str,
        typer.Option(
            metavar="ZONE",
            help="The zone of the output, and of times that state none, like Europe/Berlin.",
        ),
    ] = "UTC",
    kind: Annotated[
        str | None,
        typer.Option(
            metavar="power|energy|total",
            help="Whether values are power, energy per interval or a meter's running total.",
        ),
    ] = None,
    dates: Annotated[
        str | None, typer.Option(metavar="day-first|month-first", help="How to read 03/05/2024.")
    ] = None,
    decimal: Annotated[
        str | None, typer.Option(metavar="point|comma", help="The decimal mark, to read 1.234.")
    ] = None,
    stamps: Annotated[
        str | None,
        typer.Option(
            metavar="start|end",
            help="Which end of its interval a time marks. The start, unless the header says so.",
        ),
    ] = None,
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")
    ] = None,
    year: Annotated[int | None, typer.Option(help="The year, for a file that gives none.")] = None,
) -> None:
    """Print a time-series file as mean kW per step, and say how it was understood.

    The table time,power goes to standard output, and the explanation to standard error. A scenario
    reads the file in the same way, with keys named like these options.
    """
    from mg_tools.commands.profile import show_profile

    show_profile(
        file,
        column,
        step,
        timezone,
        sheet,
        year,
        unit=unit,
        kind=kind,
        dates=dates,
        decimal=decimal,
        stamps=stamps,
    )
