"""The released path of what is now in `cosim.core.files`."""

from cosim.core.files import locked, whole_or_absent, write_text

__all__ = ["locked", "whole_or_absent", "write_text"]
