"""The units of an FMU's variables, and of our names for them.

These are stricter than the units of data files: they are SI symbols, in which `mW` is not `MW` and `C` is a charge.
"""

import math
from dataclasses import dataclass, field, replace

BASES = ("kg", "m", "s", "A", "K", "mol", "cd")
"""FMI defines a unit by its exponents of these."""
HYDROGEN_KG_PER_MOL = 2.01588e-3


@dataclass(frozen=True)
class Unit:
    """A value times `factor` plus `offset` is in SI base units."""

    exponents: tuple[int, ...]
    factor: float = 1.0
    offset: float = 0.0
    name: str = field(default="", compare=False)

    def per(self, other: "Unit") -> "Unit":
        """The quotient, in which a temperature is a difference."""
        exponents = tuple(own - others for own, others in zip(self.exponents, other.exponents, strict=True))
        return Unit(exponents, self.factor / other.factor)

    def is_same(self, other: "Unit") -> bool:
        """Whether they are equal, but for the digits that a model description leaves off."""
        same_size = math.isclose(self.factor, other.factor, rel_tol=1e-6)
        return self.exponents == other.exponents and same_size and math.isclose(self.offset, other.offset)

    def as_hydrogen_mass(self) -> "Unit":
        """With moles of hydrogen turned into kg."""
        exponents = dict(zip(BASES, self.exponents, strict=True))
        moles = exponents["mol"]
        exponents |= {"kg": exponents["kg"] + moles, "mol": 0}
        return replace(self, exponents=tuple(exponents.values()), factor=self.factor * HYDROGEN_KG_PER_MOL**moles)


def _unit(factor: float = 1.0, offset: float = 0.0, **exponents: int) -> Unit:
    return Unit(tuple(exponents.get(base, 0) for base in BASES), factor, offset)


ONE = replace(_unit(), name="1")
_PREFIXES = {"": 1.0, "m": 1e-3, "k": 1e3, "M": 1e6, "G": 1e9}
_PREFIXED = {
    "W": _unit(kg=1, m=2, s=-3),
    "J": _unit(kg=1, m=2, s=-2),
    "Wh": _unit(3600.0, kg=1, m=2, s=-2),
    "Pa": _unit(kg=1, m=-1, s=-2),
    "bar": _unit(1e5, kg=1, m=-1, s=-2),
    "V": _unit(kg=1, m=2, s=-3, A=-1),
    "A": _unit(A=1),
    "g": _unit(1e-3, kg=1),
    "mol": _unit(mol=1),
    "m": _unit(m=1),
}
_SYMBOLS = {
    **{
        prefix + symbol: replace(unit, factor=factor * unit.factor)
        for prefix, factor in _PREFIXES.items()
        for symbol, unit in _PREFIXED.items()
    },
    "1": ONE,
    "%": _unit(0.01),
    "t": _unit(1e3, kg=1),
    "s": _unit(s=1),
    "min": _unit(60.0, s=1),
    "h": _unit(3600.0, s=1),
    "d": _unit(86400.0, s=1),
    "m2": _unit(m=2),
    "m3": _unit(m=3),
    "K": _unit(K=1),
    **dict.fromkeys(("degC", "°C"), _unit(1.0, 273.15, K=1)),
    **dict.fromkeys(("degF", "°F"), _unit(5 / 9, 459.67 * 5 / 9, K=1)),
}
_ENDINGS = {
    **{symbol.lower(): symbol for symbol in "W kW MW Wh kWh MWh J kJ MJ Pa bar V A K g kg mol s h m m2 m3".split()},
    **dict.fromkeys(("share", "soc", "soh", "efficiency"), "1"),
    "c": "degC",
    "percent": "%",
    "minutes": "min",
    "hours": "h",
}
"""The last word of one of our names, with the unit that it stands for."""


def parse_unit(text: str) -> Unit | None:
    """A symbol, or one symbol over another, as in `kg/s`. None if it is neither."""
    above, slash, below = text.replace(" ", "").partition("/")
    if above not in _SYMBOLS or (slash and below not in _SYMBOLS):
        return None
    unit = _SYMBOLS[above].per(_SYMBOLS[below]) if slash else _SYMBOLS[above]
    return replace(unit, name=text)


def unit_of_name(name: str) -> Unit | None:
    """The unit that one of our names ends in, such as `power_kw`, `kg_per_kwh` or `loss_per_h`; else None."""
    *before, last = name.split("_")
    if last not in _ENDINGS:
        return None
    if before[-1:] != ["per"]:
        return parse_unit(_ENDINGS[last])
    above = before[-2] if len(before) > 1 else ""
    return parse_unit(f"{_ENDINGS.get(above, '1')}/{_ENDINGS[last]}")


def conversion(source: Unit, target: Unit) -> tuple[float, float]:
    """The factor and the offset that take a value from one unit to another of the same kind."""
    return source.factor / target.factor, (source.offset - target.offset) / target.factor
