"""`cosim report` and `cosim export`."""
