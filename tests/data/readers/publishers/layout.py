"""How a publisher's layout is described: its header, and a line for each generated row."""

from dataclasses import dataclass, field
from datetime import UTC, datetime

BERLIN, LONDON, NEW_YORK, CHICAGO = "Europe/Berlin", "Europe/London", "America/New_York", "America/Chicago"


@dataclass
class Row:
    start: datetime
    end: datetime
    period: int
    value: float

    def __getattr__(self, name):
        return {
            "utc": self.start.astimezone(UTC),
            "utc_end": self.end.astimezone(UTC),
            # The end on the start's own clock, as most publishers write it.
            "naive_end": self.start.replace(tzinfo=None) + (self.end.astimezone(UTC) - self.start.astimezone(UTC)),
            "comma": str(self.value).replace(".", ","),
            "he": self.start.hour + 1,
        }[name]


@dataclass
class Layout:
    head: str
    line: object
    zone: str
    needs: dict = field(default_factory=dict)
    """Options without which the file must be refused."""
    column: str | None = None
    minutes: int = 60
    unit: str | None = None
    foot: str = ""
    encoding: str = "utf-8"
    newest_first: bool = False
    by_day: bool = False


def in_zone(head, line, zone, needs=None, **rest):
    return Layout(head, line, zone, {"timezone": zone, **(needs or {})}, **rest)
