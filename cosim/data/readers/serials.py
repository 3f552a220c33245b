"""Times that are written as plain numbers."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta

from cosim.data.readers.frame import Frame, words
from cosim.data.readers.numbers import is_number
from cosim.data.readers.sheet import Cell, text_of

CLOCK_NAME = re.compile(
    r"(local |start )?(time|hour|hhmm|hrmn)( of day| utc| ending)?|uhrzeit|zeit|ora|hora|heure|tijd|tid"
)


def clock_form(frame: Frame, column: int) -> Callable[[Cell], str] | None:
    """How to write out a column of numbers that are times of day: 2330, 23.30, or a spreadsheet's part of a day."""
    if not CLOCK_NAME.fullmatch(words(frame.names[column])) or not all(map(is_number, frame.sample(column))):
        return None
    texts = {cell: text_of(cell).replace(",", ".") for cell in set(frame.column(column))}
    numbers = {cell: float(text) for cell, text in texts.items() if re.fullmatch(r"\d+(\.\d+)?", text)}
    top = max(numbers.values(), default=0)
    if 0.95 < top <= 1 and len(numbers) > 22:
        minutes = {cell: round(1440 * number) for cell, number in numbers.items()}
    elif 23 <= top <= 24 and any(round(100 * number) % 100 == 30 for number in numbers.values()) or 2300 <= top <= 2400:
        parts = {cell: divmod(round(number * (100 if top <= 24 else 1)), 100) for cell, number in numbers.items()}
        if any(minute >= 60 for _, minute in parts.values()):
            return None
        minutes = {cell: 60 * hour + minute for cell, (hour, minute) in parts.items()}
    else:
        return None
    return lambda cell: "{:02}:{:02}".format(*divmod(minutes[cell], 60)) if cell in minutes else text_of(cell)


def stamp_form(sample: Sequence[Cell]) -> Callable[[Cell], str] | None:
    """How to write out a column of numbers that are times: 2024060300, seconds since 1970, or a spreadsheet's days."""
    texts = [text for cell in sample if re.fullmatch(r"\d{5,19}([.,]\d+)?(e\+\d+)?", text := text_of(cell))]
    if 2 * len(texts) <= len(sample):
        return None
    if all(re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d([0-5]\d){0,2})?", text) for text in texts):
        return lambda cell: re.sub(r"^(\d{4})(\d\d)(\d\d)(\d*)$", r"\1-\2-\3 \4", text_of(cell)).strip()
    numbers = [float(text.replace(",", ".")) for text in texts]
    per_second = next((n for n in (1, 1e3, 1e6, 1e9) if 3e8 * n <= min(numbers) and max(numbers) < 4e9 * n), None)
    if per_second:
        seconds, origin, zone = 1 / per_second, datetime(1970, 1, 1), "Z"
    elif 2e4 <= min(numbers) and max(numbers) < 8e4:
        seconds, origin, zone = 86400, datetime(1899, 12, 30), ""
    else:
        return None

    def rewrite(cell: Cell) -> str:
        try:
            elapsed = float(text_of(cell).replace(",", ".")) * seconds
            # Days written to four decimals are up to four seconds off.
            elapsed = round(elapsed / 60) * 60 if not zone and abs((elapsed + 30) % 60 - 30) < 5 else round(elapsed)
            return f"{origin + timedelta(seconds=elapsed):%Y-%m-%d %H:%M:%S}{zone}"
        except (ValueError, OverflowError):
            return text_of(cell)

    return rewrite
