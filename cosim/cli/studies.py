"""`cosim compare` and `cosim study`."""
