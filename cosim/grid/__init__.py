"""The feeder."""
