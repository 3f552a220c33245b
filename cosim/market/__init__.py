"""The released path of what is now in `cosim.contracts`."""
