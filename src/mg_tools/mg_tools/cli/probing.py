"""The command that looks at real devices, and writes to none."""

from typing import Annotated

import typer

app = typer.Typer()

ADDRESS = "For a host or serial port"


@app.command(
    rich_help_panel="On a real site",
    epilog="Examples:\n\n`microgrid probe 192.168.1.20`\n\n"
    "`microgrid probe /dev/ttyUSB0 --baud 19200 --unit-id 3`\n\n`microgrid probe site.yaml --json`",
)
def probe(
    target: Annotated[
        str,
        typer.Argument(
            metavar="HOST[:PORT]|SERIAL|SITE", help="One address, a serial port, or a site file."
        ),
    ],
    as_json: Annotated[
        bool, typer.Option("--json", help="For a site: prints its readings as JSON.")
    ] = False,
    unit_ids: Annotated[
        list[int] | None,
        typer.Option(
            "--unit-id",
            min=0,
            max=255,
            metavar="ID",
            help="Asks this unit id instead of the usual ones. May be repeated.",
            rich_help_panel=ADDRESS,
        ),
    ] = None,
    timeout: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="How long to wait for an answer: 1s.", rich_help_panel=ADDRESS
        ),
    ] = None,
    framing: Annotated[
        str | None,
        typer.Option(
            metavar="tcp|rtu",
            help="rtu for a host that passes on RTU frames as they are.",
            rich_help_panel=ADDRESS,
        ),
    ] = None,
    baud: Annotated[
        int | None, typer.Option(help="The line's speed: 9600.", rich_help_panel=ADDRESS)
    ] = None,
    parity: Annotated[
        str | None,
        typer.Option(metavar="none|even|odd", help="Its parity: none.", rich_help_panel=ADDRESS),
    ] = None,
    stop_bits: Annotated[
        int | None, typer.Option(help="Its stop bits: 1.", rich_help_panel=ADDRESS)
    ] = None,
) -> None:
    """Say what is at an address, with lines for a site file. Or read each unit of a site once.

    It never writes to a device, and asks no address but those given.
    """
    from mg_tools.commands.probe import probe

    flags = {
        "timeout": timeout,
        "framing": framing,
        "baud": baud,
        "parity": parity,
        "stop_bits": stop_bits,
    }
    settings = {key: value for key, value in flags.items() if value is not None}
    if not probe(target, unit_ids or [], settings, as_json=as_json):
        raise typer.Exit(1)
