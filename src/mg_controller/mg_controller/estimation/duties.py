"""What each generator and flexible load will have done when the next plan begins."""

from dataclasses import replace

from mg_common.layout import Layout
from mg_common.messages import Dispatch, Duty, Inputs, Plan, StateEstimate
from mg_common.site import Site
from mg_common.units.switched import switched


def with_duties(
    site: Site,
    layout: Layout,
    estimate: StateEstimate,
    inputs: Inputs,
    step: tuple[Plan, Dispatch] | None,
) -> StateEstimate:
    """`step` has this step's plan and commands, unless the next plan begins at once."""
    time = inputs.time + (estimate.start - inputs.step) * site.step.total_seconds()
    units = list(estimate.units)
    reported = {report.name: report.duty for report in inputs.reports if report.duty}
    for row in layout.switched.tolist():
        name, duty = layout.names[row], reported.get(layout.names[row])
        if step:
            plan, dispatch = step
            told = (unit.setpoint for unit in dispatch.setpoints if unit.name == name)
            on = next(told, plan.setpoints[row].power[0]) > 0
            duty = switched(duty or plan.estimate.units[row].duty or Duty(), on=bool(on))
            duty = replace(duty, hours=duty.hours + site.hours)
            if (load := site.flexible_loads.get(name)) and next(load.days(site, time)).start < 0:
                duty = replace(duty, received=duty.received + site.hours * dispatch.flows[row])
            else:
                duty = replace(duty, received=0.0, idle=False)
        units[row] = replace(units[row], duty=duty)
    return replace(estimate, units=units, time=time)
