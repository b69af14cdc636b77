"""What an operator should be told about a step."""

from mg_common.messages import Dispatch, Inputs, StateEstimate
from mg_common.site import Site

SENSOR_ALARMS = {
    "suspect": (
        "its state-of-charge reading contradicts the bounds, so the more cautious is obeyed; "
        "either that reading or its reported power is wrong"
    ),
    "recalibrated": "its sensor is believed again, and the bounds now rest on it",
}


def sensor_alarms(estimate: StateEstimate) -> list[str]:
    return [
        f"{battery.name}: {SENSOR_ALARMS[battery.sensor]}"
        for battery in estimate.batteries
        if battery.sensor in SENSOR_ALARMS
    ]


def imbalance_alarm(site: Site, dispatch: Dispatch) -> str:
    if site.is_negligible(dispatch.imbalance, float(abs(dispatch.flows).max())):
        return ""
    word = "shortfall" if dispatch.imbalance > 0 else "surplus"
    return f"the bus has a {word} of {abs(dispatch.imbalance):.3g} {site.power_unit}"


def silence_alarm(site: Site, inputs: Inputs) -> str:
    heard = {report.name for report in inputs.reports}
    silent = [name for units in site.hubs.values() for name in units if name not in heard]
    distrusted = ", ".join(report.name for report in inputs.reports if report.distrusted)
    alarms = [f"silent: {', '.join(silent)}"] if silent else []
    if distrusted:
        alarms.append(f"handed back, so its reported power is not used: {distrusted}")
    if site.derived_load in silent and (distrusted or len(silent) > 1):
        alarms.append(f"{site.derived_load} is derived from the others, so it is unknown too")
    return "; ".join(alarms)
