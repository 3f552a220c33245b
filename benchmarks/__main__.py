"""Runs the chosen parts one after another, and prints a Markdown table."""

import argparse
import os
import platform
import sys
import traceback
from importlib.metadata import version
from pathlib import Path

from benchmarks.parts import PARTS

PACKAGES = ("hydrogen-cosim", "mosaik", "pyomo", "highspy", "pandapower", "lightsim2grid", "numpy", "pandas")


def machine() -> str:
    info = Path("/proc/cpuinfo")
    names = [line for line in info.read_text().splitlines() if line.startswith("model name")] if info.exists() else []
    processor = names[0].partition(":")[2].strip() if names else platform.processor() or platform.machine()
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return (
        f"{processor}, {os.cpu_count()} cores, {memory:.0f} GiB, {platform.system()}; "
        f"load average {os.getloadavg()[0]:.1f} at the start. "
        f"Python {platform.python_version()}, {', '.join(f'{name} {version(name)}' for name in PACKAGES)}."
    )


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description="Measure side by side, and print a Markdown table. Exits with 1 if a part fails to run.",
        epilog="parts:\n" + "\n".join(f"  {name:12}{part.__doc__}" for name, part in PARTS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help="by default all")
    parser.add_argument("--tiny", action="store_true", help="only try the parts out")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.parts if name not in PARTS]:
        parser.error(f"there is no part '{unknown[0]}'; choose from {', '.join(PARTS)}")
    # Inherited by every process that measures.
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
    print(f"{machine()}\n\n| Part | Measure | Result |\n|---|---|---|", flush=True)
    failed = False
    for name in arguments.parts or PARTS:
        try:
            for row in PARTS[name](arguments.tiny):
                print(f"| {name} | {row.measure} | {row.result} |", flush=True)
        except Exception as error:  # the other parts are still worth their time
            traceback.print_exc()
            print(f"| {name} | Failed to run | {type(error).__name__} |", flush=True)
            failed = True
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
