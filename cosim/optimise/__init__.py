"""The Pyomo plant model."""
