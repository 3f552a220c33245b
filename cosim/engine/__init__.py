"""Builds and runs the mosaik world."""
