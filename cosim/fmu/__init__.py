"""FMUs as the truth of devices. Only `description` and `host` import FMPy, and only when a scenario has an FMU."""
