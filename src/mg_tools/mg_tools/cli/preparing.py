"""The commands that write and check a site file, and the files that it names."""

from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo

import typer

from mg_common.errors import InputError
from mg_tools.cli.options import Dates, DecimalMark, Kind, Settings, Sheet, Stamps, Unit

app = typer.Typer()


def _known_zone(name: str) -> str:
    from mg_common.fields import known_zone

    try:
        return known_zone(name)
    except ValueError as error:
        raise InputError(f"--timezone: {error}") from None


@app.command(
    epilog="Examples:\n\n"
    "`microgrid init`\n\n"
    "`microgrid init --from export.csv --timezone Europe/Berlin`"
)
def init(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="The file to write, or a folder for site.yaml.")
    ] = "site.yaml",
    export: Annotated[
        Path | None,
        typer.Option(
            "--from", metavar="EXPORT", help="A CSV or .xlsx file of your PV and consumption."
        ),
    ] = None,
    pv: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Its column of PV generation, if that is in doubt."),
    ] = None,
    load: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Its column of consumption, if that is in doubt."),
    ] = None,
    timezone: Annotated[
        str,
        typer.Option(
            metavar="ZONE", callback=_known_zone, help="Where the site is, like Europe/Berlin."
        ),
    ] = "UTC",
    unit: Unit = None,
    kind: Kind = None,
    dates: Dates = None,
    decimal: DecimalMark = None,
    stamps: Stamps = None,
    sheet: Sheet = None,
) -> None:
    """Write a short, commented site file for a home, which runs as it is.

    With --from it is built round your portal's export, and otherwise round a made-up week.
    Nothing is overwritten.
    """
    from mg_tools.commands.init import init
    from mg_tools.starter.export import Export

    columns = {"pv": pv, "load": load}
    options = {
        "unit": unit,
        "kind": kind,
        "dates": dates,
        "decimal": decimal,
        "stamps": stamps,
        "sheet": sheet,
    }
    given = {name: value for name, value in options.items() if value is not None}
    if export is None and (flags := [name for name, value in (columns | given).items() if value]):
        raise InputError(f"--{flags[0]} says how to read a file; name that file with --from")
    init(file, Export(export, columns, given) if export else None, ZoneInfo(timezone))


@app.command(epilog="Example:\n\n`microgrid check site.yaml --set units.battery.capacity=15`")
def check(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A site or scenario file, or a bundled scenario.")
    ],
    settings: Settings = None,
) -> None:
    """Validate a site or scenario, and describe it in plain words.

    It reads the profiles, points out likely slips, and says what is missing to run live.
    """
    from mg_tools.commands.check import check

    check(file, settings or [])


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
    unit: Unit = None,
    timezone: Annotated[
        str,
        typer.Option(
            metavar="ZONE",
            callback=_known_zone,
            help="The zone of the output, and of times that state none, like Europe/Berlin.",
        ),
    ] = "UTC",
    kind: Kind = None,
    dates: Dates = None,
    decimal: DecimalMark = None,
    stamps: Stamps = None,
    sheet: Sheet = None,
    year: Annotated[int | None, typer.Option(help="The year, for a file that gives none.")] = None,
) -> None:
    """Print a time-series file as mean kW per step, and say how it was understood.

    The table time,power goes to standard output, and the explanation to standard error. A scenario
    reads the file in the same way, with keys named like these options.
    """
    from mg_tools.commands.profile import show_profile

    options = {"unit": unit, "kind": kind, "dates": dates, "decimal": decimal, "stamps": stamps}
    show_profile(file, column, step, ZoneInfo(timezone), sheet, year, **options)


@app.command(epilog="Example:\n\n`microgrid schema > site.schema.json`")
def schema() -> None:
    """Print the JSON Schema of site and scenario files, for an editor to check them by."""
    from mg_tools.schema import schema_text

    typer.echo(schema_text(), nl=False)
