"""Settings that are valid but do nothing, and the notices that say so.

A rule states when some keys are idle, whether or not they are set. Only those that differ from their defaults are
reported, since a run's folder spells out every default.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from pydantic import BaseModel

MOST_KEYS = 6
"""That one notice lists."""


@dataclass(frozen=True)
class Idle:
    """Keys that do nothing, for one reason."""

    keys: Sequence[str]
    """Dotted, from the part of the scenario that has them. A key stands for all that are below it."""
    reason: str
    """Follows the word "since"."""
    remedy: str = ""
    """How to make them count, if they can. The notice adds that they can be removed."""
    effect: str = "no effect"
    """Says more for keys that still do a part of their job, as in "no effect beyond midnight"."""

    @property
    def notice(self) -> str:
        named = ", ".join(self.keys[:MOST_KEYS])
        if len(self.keys) > MOST_KEYS:
            named += f" and {len(self.keys) - MOST_KEYS} more"
        pronoun = "it" if len(self.keys) == 1 else "them"
        remedies = filter(None, [self.remedy, f"remove {pronoun}"])
        return f"{named}: {self.effect}, since {self.reason}; {', or '.join(remedies)}"


def changed_keys(part: BaseModel) -> Iterator[str]:
    """The dotted keys of a part of a scenario whose values are not the defaults."""
    for key, field in type(part).model_fields.items():
        value = getattr(part, key)
        if isinstance(value, BaseModel) and isinstance(field.default, BaseModel):
            yield from (f"{key}.{below}" for below in changed_keys(value))
        elif isinstance(value, dict):
            yield from (f"{key}.{name}" for name in value)
        elif value != field.default:
            yield key


def is_under(key: str, parents: Iterable[str]) -> bool:
    """Whether a dotted key is one of `parents`, or lies below one."""
    return any(f"{key}.".startswith(f"{parent}.") for parent in parents)


def in_vain(part: BaseModel, path: str, rules: Iterable[Idle]) -> Iterator[Idle]:
    """The rules cut down to the keys that are set, each under the first rule that names it.

    `part` is the part of a scenario that the rules are about, and `path` its dotted key, which the results begin with.
    """
    unreported = list(changed_keys(part))
    for rule in rules:
        found = [key for key in unreported if is_under(key, rule.keys)]
        if found:
            unreported = [key for key in unreported if key not in found]
            yield replace(rule, keys=[f"{path}.{key}" for key in found])


def idle_notices(findings: Iterable[Idle]) -> list[str]:
    """One notice for each reason, however many sites or devices it holds for."""
    keys_by_reason: dict[Idle, list[str]] = {}
    for finding in findings:
        keys_by_reason.setdefault(replace(finding, keys=()), []).extend(finding.keys)
    return [replace(reason, keys=keys).notice for reason, keys in keys_by_reason.items()]
