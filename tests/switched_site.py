"""An island with a generator and a car, all on the hub `shed`, and their devices on one port."""

import json

from support import battery, flexible, generator, load


def switched_site(folder, port, soc=5, diesel=(), car=(), house=2, **keys):
    """Writes `site.yaml`. `house` is its steady load, and `keys` go to the top level."""

    def at(unit_id, **more):
        return {"host": "127.0.0.1", "port": port, "unit_id": unit_id, **more}

    levels = {"warm_up": "20s", "start_below": 2, "stop_above": 2.3}
    units = {
        "store": battery(
            5, 10, soc_min=1, noise=0.002, disturbance=0.5, grid_forming=True, device=at(1)
        ),
        "diesel": generator(6, switch=at(2, driver="relay"), device=at(3), **levels) | dict(diesel),
        "car": flexible(0.5, ("00:05", "00:25"), 2, 2, switch=at(2, driver="relay", coil=1))
        | {"device": at(4)}
        | dict(car),
        "house": load(),
    }
    site = {"step": "5min", "horizon": "1h", "grid": {"mode": "islanded"}} | keys
    if "meter" in site["grid"]:
        site["grid"] = site["grid"] | {"meter": {"hub": "shed", "device": at(5)}}
    elif site["grid"]["mode"] != "islanded":
        units["house"]["device"] = at(6)
    site["units"] = {name: unit | {"hub": "shed"} for name, unit in units.items()}
    site["simulation"] = {
        "start": "2024-01-01",
        "duration": "2h",
        "noise": "none",
        "forecast": "yesterday",
        "soc": {"store": soc},
        "profiles": {"house": {"file": "flat.csv", "column": "load"}},
    }
    rows = "".join(f"2024-01-01 0{hour}:00,{house}\n" for hour in range(3))
    (folder / "flat.csv").write_text(f"t,load\n{rows}")
    (folder / "site.yaml").write_text(json.dumps(site))
    return folder / "site.yaml"
