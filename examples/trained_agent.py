"""The agent that train_agent.py has saved, as a controller.

cosim compare SCENARIO --controllers rules,trained_agent.py --set controller.options.file=$PWD/agent.zip
"""

from pathlib import Path

from stable_baselines3 import PPO

from cosim.gym import Encoding, PolicyController


class TrainedAgent(PolicyController):
    """Its `file` holds both the network and the encoding that it was trained with."""

    def __init__(self, file: str) -> None:
        if not Path(file).is_absolute():  # only then is it sent to workers, and a study run again when it changes
            raise ValueError(f"give the whole path of {file}")
        model = PPO.load(file, device="cpu")
        super().__init__(lambda seen: model.predict(seen, deterministic=True)[0], Encoding.from_json(model.encoding))
