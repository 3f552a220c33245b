"""A Gymnasium environment over the same mosaik world as `cosim.run`. It needs the `gym` extra."""

import gymnasium

from cosim.gym.encoding import Encoding
from cosim.gym.env import PlantEnv
from cosim.gym.episode import Agent
from cosim.gym.policy import PolicyController

__all__ = ["Agent", "Encoding", "PlantEnv", "PolicyController"]

gymnasium.register("cosim/Plant-v0", entry_point="cosim.gym:PlantEnv")
# Not `Plant-v1`: Gymnasium would then call `Plant-v0` out of date, and give the new one to whoever names no version.
gymnasium.register("cosim/ScaledPlant-v0", entry_point="cosim.gym:PlantEnv", kwargs={"form": "flat"})
