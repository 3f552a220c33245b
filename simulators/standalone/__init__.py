"""Our simulators in a user's own mosaik world: public models, an entity per device, and plain attributes.

Each describes its entities as a small scenario, and steps the bundled simulators of that. So the checks and the physics
are those of `cosim run`.
"""
