"""Runs the batteries in another process, over mosaik's socket protocol on loopback, and compares the results.

To use another machine, start `python -m cosim.simulators batteries --remote HOST:PORT` there,
and write {"connect": "HOST:PORT"} in place of the command.
"""

import sys

import cosim

scenario = sys.argv[1] if len(sys.argv) > 1 else "feeder-33"
elsewhere = {"batteries": {"cmd": '"%(python)s" -m cosim.simulators batteries %(addr)s', "posix": True}}

local = cosim.run(scenario, controller="rules", days=1, report=False)
remote = cosim.run(scenario, controller="rules", days=1, report=False, simulators=elsewhere)

print(f"In one process: {local.total_cost:.6f}")
print(f"In two:         {remote.total_cost:.6f}")
print("Identical:", remote.timeseries.equals(local.timeseries))
