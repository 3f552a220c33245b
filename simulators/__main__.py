"""Serves one simulator over mosaik's socket protocol: `python -m cosim.simulators NAME [--remote] HOST:PORT`."""

import sys

import mosaik_api_v3

from cosim.engine.world import simulator_class

if len(sys.argv) < 3:
    sys.exit(__doc__)
sys.exit(mosaik_api_v3.start_simulation(simulator_class(sys.argv.pop(1))(), configure_logging=False))
