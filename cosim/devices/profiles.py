"""The released path of what is now in `cosim.data.profiles`."""

from cosim.data.profiles import PERFECT, Findings, Profile, Reader

__all__ = ["Findings", "PERFECT", "Profile", "Reader"]
