"""`cosim inspect`."""
