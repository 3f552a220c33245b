"""Thin mosaik simulators, one per file."""
