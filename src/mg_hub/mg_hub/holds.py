"""An operator's hold on a unit: a file in the hub's state folder, so that it survives a restart."""

from pathlib import Path

from mg_common.errors import InputError, choices
from mg_common.site import Site
from mg_common.state_files import lock_file
from mg_common.topics import token


def is_held(folder: Path, unit: str) -> bool:
    return _marker(folder, unit).exists()


def set_hold(site: Site, unit: str, folder: Path, *, held: bool) -> str:
    """Returns what to tell the operator."""
    if unit not in site.units:
        raise InputError(f"the site has no unit '{unit}'; {choices(unit, site.units)}")
    hub = site.units[unit].hub
    if not lock_file(folder, hub).exists():
        raise InputError(
            f"{hub}, the hub of {unit}, does not keep its state in {folder}; "
            "run this on that hub, with the same --state"
        )
    if not held and not is_held(folder, unit):
        return f"{unit} was not held."
    if not held:
        _marker(folder, unit).unlink(missing_ok=True)
        return f"{unit} is released: {hub} takes it back under control."
    _marker(folder, unit).touch()
    return (
        f"{unit} is held: {hub} hands it back to its own default behaviour, and the controller "
        "plans round it. It is still live: isolate it before you touch it."
    )


def _marker(folder: Path, unit: str) -> Path:
    return folder / f"{token(unit)}.held"
