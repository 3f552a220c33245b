"""A line of the result table."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    measure: str
    result: str
    target: str = ""
    met: bool | None = None

    def markdown(self, part: str, judged: bool) -> str:
        verdict = "" if self.met is None or not judged else "yes" if self.met else "**no**"
        return f"| {part} | {self.measure} | {self.result} | {self.target} | {verdict} |"


def at_most(measure: str, value: float, limit: float, form: str) -> Row:
    return Row(measure, form.format(value), f"at most {form.format(limit)}", value <= limit)


def at_least(measure: str, value: float, limit: float, form: str) -> Row:
    return Row(measure, form.format(value), f"at least {form.format(limit)}", value >= limit)
