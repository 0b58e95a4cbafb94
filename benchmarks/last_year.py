"""Run global-climate at 4° for 20 years at a step, and print the means of its last year."""

import json
import sys
from tempfile import TemporaryDirectory

import stuhne
from stuhne.settings import read_settings

TRANSPORTS = "transport_drake", "transport_indonesian", "transport_bering", "amoc_26n"

if __name__ == "__main__":
    run = ["mesh.level=4", f"time.step={sys.argv[1]}"]
    with TemporaryDirectory() as folder:
        first = read_settings("global-climate", [*run, "time.duration=19y"]).simulation()
        summary, model = first.run(progress=False), first.model
        output = stuhne.Output(mean_interval="1mo", variables=["temperature"])
        timing = {"step": first.plan.step, "wave_speed": first.plan.wave_speed, "damped_steps": 0}
        stuhne.Simulation(
            model, duration="20y", output=output, solver=first.solver, folder=folder, **timing
        ).run(progress=False)
        months = stuhne.open(f"{folder}/means.nc").load()
    days, surface = months.time.dt.days_in_month, months.temperature.isel(depth=0)
    found = {
        "transports": {name: float(months[name].weighted(days).mean()) for name in TRANSPORTS},
        "cycle": (surface - surface.weighted(days).mean("time")).values.tolist(),
        "area": model.grid.mesh.area.tolist(),
    }
    print(json.dumps(summary | found))
