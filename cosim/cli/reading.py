"""The options that say how to read a data file, for the commands that take one."""

import re
from collections.abc import Collection
from typing import Annotated, Any

import typer

from cosim.errors import InputError


def option(text: str, metavar: str = "TEXT") -> Any:
    return typer.Option(help=text, metavar=metavar, show_default=False)


Files = Annotated[list[str], typer.Argument(help="A data file, or several that make one series.")]
Timezone = Annotated[str | None, option("The zone of stamps that do not state it.", "ZONE")]
Stamps = Annotated[str | None, option("Which end of its interval a stamp marks.", "start|end")]
Where = Annotated[list[str] | None, option("Keep only these rows; may be repeated.", "COLUMN=VALUE")]
Time = Annotated[list[str] | None, option("A column that holds the time; may be repeated.")]
Step = Annotated[str | None, option("The length of a row, such as 1h, where the file does not tell.")]
Unit = Annotated[str | None, option("The unit of the values, such as MW or ct/kWh.")]
Sheet = Annotated[str | None, option("The sheet of a workbook, or the member of a zip archive.")]
DateOrder = Annotated[str | None, option("For dates such as 01/02/2024.", "dmy|mdy|ymd")]
Decimal = Annotated[str | None, option("For numbers such as 1.234.", "point|comma")]
Separator = Annotated[str | None, option("The character between fields.")]
Encoding = Annotated[str | None, option("The encoding of a text file, such as cp1251.")]
Missing = Annotated[list[str] | None, option("A mark for a missing value; may be repeated.")]
Cumulative = Annotated[bool, typer.Option("--cumulative", help="The values are a meter's readings.")]


def conditions(texts: list[str], flag: str = "--where") -> dict[str, str]:
    """The values of an option such as `--where`, by column."""
    found = {}
    for text in texts:
        column, equals, value = text.partition("=")
        if not column or not equals:
            raise InputError(f"{flag} {text}: write COLUMN=VALUE, as in PriceArea=DK2")
        found[column.strip()] = value.strip()
    return found


def as_flags(text: str, parameters: Collection[str]) -> str:
    """Messages name scenario keys; in a command, the flags of the same names settle the matter."""

    def flag(key: re.Match[str]) -> str:
        name = key[1].replace(".", "_")
        return f"--{name.replace('_', '-')}" if name in parameters and name != "file" else key[0]

    return re.sub(r"`([\w.]+)`", flag, text)
