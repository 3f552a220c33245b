"""The controller interface and the built-in controllers."""
