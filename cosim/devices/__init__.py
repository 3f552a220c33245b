"""Device parameters and physics, free of mosaik and Pyomo."""
