"""The scenario format and its loading."""

DEFAULT = "feeder-33"
"""The bundled scenario that runs when none is named."""
