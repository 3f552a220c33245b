"""A program that runs under any release, and prints one task's seconds: TASK SCENARIOS OUT."""

import sys
import time
from pathlib import Path

import cosim


def _day(scenario: Path, out: Path, days: int, controller: str | None = None) -> float:
    """After a day that is not timed, which imports the packages."""
    cosim.run(scenario, controller=controller, days=1, out=out / "first", report=False)
    began = time.perf_counter()
    cosim.run(scenario, controller=controller, days=days, out=out / "timed", report=False)
    return (time.perf_counter() - began) / days


def rules_day(scenarios: Path, out: Path) -> float:
    return _day(scenarios / "feeder-33.yaml", out, days=3, controller="rules")


def integrated_day(scenarios: Path, out: Path) -> float:
    return _day(scenarios / "integrated-system.yaml", out, days=1)


def gym_step(scenarios: Path, out: Path) -> float:
    from cosim.gym import PlantEnv

    steps = 150
    with PlantEnv(scenarios / "charging-stations.yaml", setpoints=["one.stack"], bids=False) as env:
        env.reset(seed=0)
        action = env.action(setpoints={"one.stack": 300})
        began = time.perf_counter()
        for _ in range(steps):
            env.step(action)
        return (time.perf_counter() - began) / steps


if __name__ == "__main__":
    task = {each.__name__: each for each in (rules_day, integrated_day, gym_step)}[sys.argv[1]]
    print(task(Path(sys.argv[2]), Path(sys.argv[3])))
