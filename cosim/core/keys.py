"""Keys of series, state, setpoints and results.

A key is a value with an owner and a quantity. The package makes keys with `Quantity.of` and asks them what they are,
so a slip is an error where it is written. At the edge a key is text: it equals its spelling, such as `depot.tank` or
`depot.battery.soh`, which is how scenarios, observations, result columns and users' code name it.
"""

from functools import cache
from typing import Self

MARKET, GRID, COSTS, CONTROL, CONTROLLER = "market", "grid", "costs", "control", "controller"
RESERVED_NAMES = (MARKET, GRID, COSTS, CONTROL, CONTROLLER)
"""The owners that are no device. No site may have one of these names."""
POOL = "pool"
"""The account of sites that settle together."""


class Key(str):
    """One quantity of one owner, as in `Key("depot.boiler", "gas_per_kwh")`.

    Args:
        owner: A device as `site.device`, or a part of the market or the grid.
        quantity: Empty for a device's main quantity: its setpoint, its series, or a store's level.
        spelling: Its text, where that is not `owner.quantity`.
    """

    owner: str
    quantity: str

    def __new__(cls, owner: str, quantity: str = "", spelling: str | None = None) -> Self:
        key = super().__new__(cls, spelling or ".".join(filter(None, (owner, quantity))))
        key.owner, key.quantity = owner, quantity
        return key

    def __getnewargs__(self) -> tuple[str, str, str]:  # type: ignore[override]
        return self.owner, self.quantity, str(self)

    @property
    def of_market(self) -> bool:
        """Whether it belongs to the market, to a site's connection or to a contract."""
        return self.owner.partition(".")[0] == MARKET

    @property
    def is_connection_limit(self) -> bool:
        """Whether it is an import or export limit that events lower."""
        return self.of_market and self.quantity in (IMPORT_KW.name, EXPORT_KW.name)

    @property
    def is_limit(self) -> bool:
        """Whether it is a series that events lower: such a limit, or the availability of a device or of the grid."""
        return self.is_connection_limit or self.quantity == AVAILABLE.name


@cache
def parse_key(text: str) -> Key:
    """The key with this spelling, for text that comes from the edge."""
    parts = text.split(".")
    if parts[0] in (MARKET, GRID):
        owner_parts = len(parts) - 1
    elif parts[0] in RESERVED_NAMES:  # users name these quantities, and may use dots
        owner_parts = 1
    else:
        owner_parts = 2
    return Key(".".join(parts[:owner_parts]), ".".join(parts[owner_parts:]))


class Quantity:
    """Something that many owners have, such as a state of health. `of` gives the key for one of them.

    Args:
        name: As it stands in keys and columns, with its unit.
        spelling: How owner and quantity make up the text of a key.
    """

    def __init__(self, name: str, spelling: str = "{owner}.{quantity}") -> None:
        self.name, self._spelling = name, spelling
        self._keys: dict[str, Key] = {}

    def of(self, owner: str) -> Key:
        """The key of this quantity for an owner, such as a device's `site.device`."""
        try:
            return self._keys[owner]
        except KeyError:
            text = self._spelling.format(owner=owner, quantity=self.name)
            return self._keys.setdefault(owner, Key(owner, self.name, text))


AVAILABLE = Quantity("available")
"""1, or 0 during an outage."""
IMPORT_KW, EXPORT_KW = Quantity("import_kw"), Quantity("export_kw")
LOAD_SCALE = Key(GRID, "load_scale")
"""The factor on the feeder's own loads."""


def site_of(name: str) -> str:
    """The site of the device `site.device`."""
    return name.partition(".")[0]


def in_market(name: str | None = None) -> str:
    """The owner of what the market keeps for one site or one contract; without a name, for all sites together."""
    return f"{MARKET}.{name}" if name else MARKET


@cache
def limit_key(way: str, site: str | None = None) -> Key:
    """The key of the series by which events lower a site's `import` or `export` limit, or the shared one."""
    return {"import": IMPORT_KW, "export": EXPORT_KW}[way].of(in_market(site))


@cache
def contract_key(contract: str, quantity: str) -> Key:
    """The key of a contract's series, state or column, given the contract's name in the scenario."""
    return Key(in_market(contract), quantity)
