"""What was found at an address, as the lines of a site file. All else in them is a comment."""

import json
from collections import Counter

from mg_common.device import Device
from mg_hub.drivers.driver import DeviceError
from mg_tools.probing.address import Answer, Found
from mg_tools.probing.site import explain

GUESSED_KW, GUESSED_KWH = 5.0, 10.0
GUESS = "  # a guess: the device does not say"
# Without them, the first real reading would contradict the bounds.
USUAL_ERRORS = (
    f"charge_efficiency: 95%{GUESS}",
    "discharge_efficiency: 95%",
    "noise: 1%  # the error of its charge reading",
    "disturbance: 0.1  # kW of standby and other losses",
)
SIGNS = {
    "pv": ("gives", "takes"),
    "battery": ("discharges", "charges"),
    "grid": ("imports", "exports"),
}
TITLES = {"pv": "An array", "battery": "A battery", "grid": "A meter"}


def site_lines(answers: list[Answer]) -> list[str]:
    lines = [f"# {line}" for answer in answers for line in _described(answer)]
    usable = [found for answer in answers for found in answer.found if not found.problem]
    if not usable:
        return lines
    lines += ["", "power_unit: kW"]
    meters = [found for found in usable if found.role == "grid"]
    if meters:
        lines += ["grid:", "  mode: variable", "  meter:  # if it is at the connection point"]
        lines += ["    hub: home", f"    device: {_address(meters[0].device)}"]
        lines += [f"    # or: {_address(meter.device)}" for meter in meters[1:]]
    lines.append("units:")
    counts: Counter[str] = Counter()
    inverters: dict[int, dict[str, Found]] = {}
    for found in (found for found in usable if found.role != "grid"):
        counts[found.role] += 1
        name = f"{found.role}{counts[found.role] if counts[found.role] > 1 else ''}"
        lines += [f"  {name}:", *(f"    {line}" for line in _unit(found))]
        if found.ratings.hybrid:
            inverters.setdefault(found.device.unit_id, {})[name] = found
    if meters:
        lines += ["  house:  # what the others leave over", "    kind: load", "    hub: home"]
    return lines + _inverters(inverters)


def _described(answer: Answer) -> list[str]:
    if answer.error:
        return [f"Unit id {answer.unit_id}: {explain(answer.error)}"]
    lines = [f"Unit id {answer.unit_id}: {answer.title}"]
    lines.append(f"  SunSpec models {', '.join(map(str, answer.models)) or 'none'}.")
    if any(found.ratings.hybrid for found in answer.found):
        lines.append("  A hybrid: its array and its battery share the inverter.")
    for found in answer.found:
        lines.append(f"  {TITLES[found.role]}: {_state(found)}")
        if found.refusal:
            lines.append(f"    {explain(found.refusal)}")
        elif found.control:
            lines.append(f"    It can be commanded through model {found.control}.")
    return lines if answer.found else [*lines, "  None of them is an inverter or a meter."]


def _state(found: Found) -> str:
    if found.problem or found.sample is None:
        return explain(found.problem or DeviceError("no reading"))
    sample = found.sample
    words = f"it {SIGNS[found.role][sample.watts < 0]} {abs(sample.watts):.0f} W"
    if sample.soc is not None:
        words += f", at {100 * sample.soc:.0f} %"
    if not sample.connected:
        words += ", and sees no voltage" if found.role == "grid" else ", and is not connected"
    return f"{words}."


def _unit(found: Found) -> list[str]:
    rating = _kilo(found.ratings.watts, GUESSED_KW)
    lines = [f"kind: {found.role}", "hub: home"]
    if found.role == "pv":
        hint = "  # the inverter's; the array's may be more" if found.ratings.watts else ""
        lines.append(f"power_max: {rating}{hint}")
        lines += ["curtailable: false"] if found.refusal else []
    else:
        capacity = _kilo(found.ratings.watt_hours, GUESSED_KWH)
        lines += [f"power_max: {rating}", f"capacity: {capacity}", *USUAL_ERRORS]
        if found.ratings.hybrid:
            lines.append("left_alone: follow  # if the inverter has a meter of its own")
    return [*lines, f"device: {_address(found.device)}"]


def _inverters(inverters: dict[int, dict[str, Found]]) -> list[str]:
    lines = []
    for unit_id, units in inverters.items():
        array = next(iter(units.values()))
        if len(units) > 1 and array.ratings.watts:
            lines.append(f"  hybrid{unit_id if len(inverters) > 1 else ''}:")
            lines.append(f"    units: [{', '.join(units)}]")
            lines.append(f"    power_max: {_kilo(array.ratings.watts, GUESSED_KW)}")
    return ["inverters:", *lines] if lines else []


def _kilo(value: float | None, guess: float) -> str:
    return f"{value / 1000:g}" if value else f"{guess:g}{GUESS}"


def _address(device: Device) -> str:
    """A JSON string is also a quoted YAML string."""
    keys = device.model_dump(exclude_defaults=True, exclude={"timeout", "unit_id"})
    pairs = (f"{key}: {json.dumps(value)}" for key, value in keys.items())
    return f"{{{', '.join(pairs)}, unit_id: {device.unit_id}}}"
