"""What every other package builds on: keys, horizons, registries, and users' code."""
