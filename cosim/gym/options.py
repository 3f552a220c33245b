"""Which of the options of `reset` change the scenario."""

from collections.abc import Mapping
from typing import Any

from cosim.data.idle import Idle
from cosim.errors import suggest
from cosim.scenario.schema import Scenario


def as_overrides(options: Mapping[str, Any], seed_given: bool) -> tuple[dict[str, Any], list[str]]:
    """The overrides among the options, and a notice on each other one. Wrappers may pass their own, so none is refused.

    Args:
        options: By dotted key.
        seed_given: Whether `reset` also got a seed as an argument.
    """
    overrides, notices = {}, []
    for key, value in options.items():
        section = str(key).partition(".")[0]
        if section == "controller":
            notices.append(Idle([f"reset option {key}"], "the agent is the controller").notice)
        elif section not in Scenario.model_fields:
            remedy = f"correct it ({suggest(section, Scenario.model_fields)})"
            notices.append(Idle([f"reset option {key}"], "it is no key of a scenario", remedy).notice)
        elif key == "seed" and seed_given:
            notices.append(Idle(["reset option seed"], "the argument `seed` takes its place").notice)
        else:
            overrides[key] = value
    return overrides, notices
