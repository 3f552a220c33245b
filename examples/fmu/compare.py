"""What does it cost that plans know nothing of an electrolyser's warm-up? It needs FMPy and pythonfmu.

Run it as `python examples/fmu/compare.py [FOLDER]`.
"""

import shutil
import sys
from pathlib import Path

from pythonfmu import FmuBuilder

import cosim

HERE = Path(__file__).parent
FMU = "sites.station.devices.stack.fmu"
TRUTHS = {
    "simple": {FMU: None},
    "fmu-without-warm-up": {f"{FMU}.parameters.cold_load": 1, f"{FMU}.parameters.cold_yield": 1},
    "fmu": {},
}


def compare(folder: Path, report: bool = True) -> dict[str, cosim.Results]:
    """Build the FMU into `folder`, and run the station there with each truth."""
    FmuBuilder.build_FMU(HERE / "warm_stack.py", dest=folder, canGetAndSetFMUstate=True, canSerializeFMUstate=True)
    station = shutil.copy(HERE / "station.yaml", folder)
    runs = {}
    for truth, overrides in TRUTHS.items():
        runs[truth] = cosim.run(cosim.load_scenario(station, overrides), out=folder / truth, report=report)
    return runs


if __name__ == "__main__":
    print(f"{'Truth':22}{'Cost':>10}{'Imbalance kWh':>15}{'Made kg':>10}{'Unserved kg':>13}")
    for truth, results in compare(Path(sys.argv[1] if sys.argv[1:] else "results/warm-up")).items():
        figures = results.summary
        print(
            f"{truth:22}{results.total_cost:10.2f}{figures['imbalance_kwh']:15.0f}"
            f"{figures['hydrogen_produced_kg']:10.1f}{figures['unserved_kg']:13.1f}"
        )
