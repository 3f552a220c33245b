"""Trains an agent to run a plant's electrolysers, and tries it on days that it has not seen.

    pip install stable-baselines3
    python train_agent.py station-2024.yaml

It trains on days 1 to 21 of each month, and is tried on days 22 to 24.
"""

import argparse
import subprocess
import sys
from datetime import date
from pathlib import Path

import pandas as pd
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env
from trained_agent import TrainedAgent

import cosim
from cosim.gym import PlantEnv, PolicyController

EPISODE_DAYS = 3
MONTHS = range(1, 13)


def environment(scenario: cosim.Scenario) -> PlantEnv:
    year = scenario.start.year
    return PlantEnv(
        scenario,
        form="flat",
        setpoints=list(cosim.check(scenario).plant.electrolysers),
        bids=False,
        lookahead_hours=12,
        dates=[(date(year, month, 1), date(year, month, 21)) for month in MONTHS],
        reward_scale=0.002,  # so that an episode's return is of the order of ten
    )


def train(env: PlantEnv, steps: int, file: Path) -> None:
    model = PPO(
        "MlpPolicy",
        env,
        n_steps=512,
        gae_lambda=0.85,
        learning_rate=lambda share_left: 1e-3 * share_left,
        policy_kwargs={"log_std_init": -0.5},
        seed=0,
        device="cpu",
    )
    model.learn(steps)
    model.encoding = env.encoding.to_json()  # `save` keeps every attribute, so the scales stay with the network
    model.save(file)


def costs_on_unseen_days(env: PlantEnv, file: Path, out: Path) -> pd.DataFrame:
    """By start and controller. Each meets the same days."""
    year = env.scenario.start.year
    starts = [date(year, month, 22) for month in MONTHS]
    env.action_space.seed(0)
    controllers = {
        "random": PolicyController(lambda seen: env.action_space.sample(), env.encoding),
        "agent": TrainedAgent(str(file)),
        "rules": "rules",
        "hedged": "hedged",
    }
    costs = {}
    for start in starts:
        scenario = cosim.load_scenario(env.scenario, {"start": start})
        costs[start] = {
            label: cosim.run(scenario, controller=each, out=out / f"{label}-{start}", report=False).total_cost
            for label, each in controllers.items()
        }
    return pd.DataFrame.from_dict(costs, orient="index")


def compare(scenario: str, year: int, file: Path, out: Path) -> None:
    """The agent beside the built-in controllers, over a week at a stretch."""
    controllers = ",".join(["rules", "mpc", "hedged", str(Path(__file__).with_name("trained_agent.py"))])
    settings = ["--set", f"controller.options.file={file}", "--set", f"start={year}-05-22", "--days", "7"]
    command = ["cosim", "compare", scenario, "--controllers", controllers, *settings, "--out", str(out)]
    subprocess.run([sys.executable, "-m", *command], check=True)


def main() -> None:
    parser = argparse.ArgumentParser(description="Train an agent, and try it on days that it has not seen.")
    parser.add_argument("scenario", help="a file or a bundled name, whose data covers its year")
    parser.add_argument("--steps", type=int, default=24_000, help="how long to train")
    parser.add_argument("--out", type=Path, default=Path("results/agent"), help="a new folder for all that is written")
    arguments = parser.parse_args()
    out = arguments.out.resolve()
    if out.exists():
        parser.error(f"{out} exists; remove it, or give another --out")
    file = out / "agent.zip"

    torch.set_num_threads(1)
    scenario = cosim.load_scenario(arguments.scenario, {"days": EPISODE_DAYS})
    with environment(scenario) as env:
        check_env(env)
        out.mkdir(parents=True)
        train(env, arguments.steps, file)
        costs = costs_on_unseen_days(env, file, out / "unseen")
    costs.to_csv(out / "unseen.csv", index_label="start")

    above_agent = costs.sub(costs["agent"], axis="index")
    table = {
        "mean cost": costs.mean(),
        "above the agent": above_agent.mean(),
        "standard error": above_agent.sem(),
        "times dearer": (above_agent > 0).sum(),
    }
    print(f"{len(costs)} runs of {EPISODE_DAYS} unseen days\n{pd.DataFrame(table).round()}\n", flush=True)
    compare(arguments.scenario, scenario.start.year, file, out / "compare")


if __name__ == "__main__":
    main()
