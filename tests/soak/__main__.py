"""Runs the rehearsal's site under random faults, and judges it. See docs/soak.md."""

import argparse
import sys
import tempfile
from collections import Counter
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from rehearsal.evidence import Truth, decisions, steps_until_control
from rehearsal.lab import Lab
from rehearsal.network import HUBS, WIFI, Network
from rehearsal.prerequisites import require_namespaces_and_tools
from soak.judges import JUDGES, Evidence, steps_under_control
from soak.ordeal import Ordeal
from soak.schedule import NODES, schedule

LEAST_MINUTES = 20
"""Any less leaves no process a life long enough to judge."""
SPARE_MINUTES = 10
SUN = (1, 1, 0.25, 0.25)
"""By the minute. The batteries take in one half what they give in the other."""
MOST_BREACHES_LISTED = 5


def write_site(folder, minutes):
    start = datetime(2024, 1, 1)
    rows = (f"{start + timedelta(minutes=m)},{SUN[m % len(SUN)]},1\n" for m in range(minutes + 2))
    (folder / "profiles.csv").write_text("time,sun,load\n" + "".join(rows))
    units = (f"{kind}{number}" for kind in ("pv", "load") for number in (1, 2, 3))
    profiles = ", ".join(f"{unit}: {{file: profiles.csv}}" for unit in units)
    (folder / "site.yaml").write_text(
        f"extends: {Path(__file__).with_name('site.yaml')}\n"
        f"simulation: {{duration: {minutes}min, profiles: {{{profiles}}}}}\n"
    )
    return folder / "site.yaml"


def soak(folder, minutes, seed):
    site_file = write_site(folder, minutes + SPARE_MINUTES)
    with Network() as network, Lab(folder, network, site_file) as lab:
        network.build()
        lab.open(timedelta(minutes=minutes + SPARE_MINUTES))
        steps_until_control(lab, patience=120)
        journal = Ordeal(lab).run(schedule(seed, 60 * minutes), 60 * minutes)
        for host in (*WIFI, "plant"):
            assert lab.stop(host) == 0, f"{host} did not stop cleanly"
    return Evidence(lab.site, journal, Truth(lab), decisions(lab), sorted(lab.recordings.iterdir()))


def report(evidence, judges=JUDGES):
    """Prints the summary, and returns the exit status."""
    journal, status = evidence.journal, 0
    print(
        f"{len(journal.steps)} steps of {evidence.step_seconds:g} s, "
        f"with every hub under control in {steps_under_control(evidence)}"
    )
    for kind in ("kill", "pause", "cut"):
        faults = [fault for fault in journal.faults if fault.kind == kind]
        targets = Counter(
            "hub" if f.target in HUBS else "node" if f.target in NODES else f.target for f in faults
        )
        listed = ", ".join(f"{target} {count}" for target, count in sorted(targets.items()))
        long = "" if kind == "kill" else f"; {sum(fault.is_long for fault in faults)} long"
        print(f"{len(faults):4} {kind}s: {listed}{long}")
    for judge in judges:
        verdict, name = judge(evidence), judge.__name__.replace("_", " ")
        print(f"{'FAIL' if verdict.breaches else 'ok':4} {name}: {verdict.finding}", flush=True)
        for breach in verdict.breaches[:MOST_BREACHES_LISTED]:
            print(f"       {breach}")
        if (more := len(verdict.breaches) - MOST_BREACHES_LISTED) > 0:
            print(f"       and {more} more")
        status |= bool(verdict.breaches)
    return status


def main():
    parser = argparse.ArgumentParser("make soak", description=__doc__)
    parser.add_argument("--minutes", type=int, required=True)
    parser.add_argument("--seed", type=int, required=True)
    given = parser.parse_args()
    if given.minutes < LEAST_MINUTES:
        parser.error(f"it needs at least {LEAST_MINUTES} minutes, to judge memory")
    try:
        require_namespaces_and_tools()
    except (pytest.skip.Exception, pytest.fail.Exception) as lack:
        return f"Error: {lack}"
    folder = Path(tempfile.mkdtemp(prefix="soak-"))
    print(f"Seed {given.seed}, for {given.minutes} minutes. Files are in {folder}", flush=True)
    return report(soak(folder, given.minutes, given.seed))


if __name__ == "__main__":
    sys.exit(main())
