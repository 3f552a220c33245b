"""A run's costs and key figures, from what was recorded."""

from typing import Any

import pandas as pd

from cosim.devices.base import Demand, Store
from cosim.devices.battery import Battery
from cosim.devices.hydrogen import Converter
from cosim.devices.plant import Plant
from cosim.devices.renewables import Renewable
from cosim.devices.vehicles import Vehicles


def key_figures(table: pd.DataFrame, plant: Plant, hours: float) -> dict[str, Any]:
    total = {str(column): float(value) for column, value in table.sum().items()}
    unserved = _unserved(total, plant, hours)
    costs = {column.removeprefix("costs."): value for column, value in total.items() if column.startswith("costs.")}
    costs["devices"] = _device_costs(table, plant, hours)
    costs["unserved"] = unserved["kwh"] * plant.unserved_per_kwh + unserved["kg"] * plant.unserved_per_kg
    costs["end_shortfall"] = sum(
        store.end_shortfall_price * max(store.levels[1] - float(table[f"{name}.level_{store.unit}"].iloc[-1]), 0)
        for name, store in plant.of(Store).items()
    )
    metered = table["market.metered_kw"]
    figures: dict[str, Any] = {
        "total_cost": sum(costs.values()),
        "costs": costs,
        "import_kwh": float(metered.clip(lower=0).sum() * hours),
        "export_kwh": abs(float(metered.clip(upper=0).sum() * hours)),
        "imbalance_kwh": float((metered - table["market.position_kw"]).abs().sum() * hours),
        "curtailed_kwh": hours * sum(total[f"{n}.available_kw"] + total[f"{n}.power_kw"] for n in plant.of(Renewable)),
        "unserved_kwh": unserved["kwh"],
        "unserved_kg": unserved["kg"],
        **{key.removeprefix("control."): int(value) for key, value in total.items() if key.startswith("control.")},
    }
    if queues := plant.of(Vehicles):
        for key in ("arrivals", "turned_away", "left_short"):
            figures[f"vehicle_{key}"] = int(sum(total[f"{name}.{key}"] for name in queues))
        waited, started = (sum(total[f"{name}.{key}"] for name in queues) for key in ("wait_minutes", "started"))
        figures["mean_wait_minutes"] = waited / started if started else None
    if "grid.diverged" in total:
        voltages = table.filter(regex=r"^grid\..*\.voltage_pu$").stack().dropna()
        figures["min_voltage_pu"] = float(voltages.min()) if len(voltages) else None
        figures["max_voltage_pu"] = float(voltages.max()) if len(voltages) else None
        figures["losses_kwh"] = total["grid.losses_kw"] * hours
        figures["power_flows_diverged"] = int(total["grid.diverged"])
    return figures


def _unserved(total: dict[str, float], plant: Plant, hours: float) -> dict[str, float]:
    """A load loses what it does not get at once; a vehicle, what it lacks when it leaves."""
    unserved = {"kwh": 0.0, "kg": 0.0}
    for name, device in plant.of(Demand).items():
        unit, flow = ("kg", "hydrogen_kg_per_h") if device.hydrogen else ("kwh", "power_kw")
        if isinstance(device, Vehicles):
            unserved[unit] += total[f"{name}.unserved_{unit}"]
        else:
            unserved[unit] += (total[f"{name}.{device.series_field}"] - total[f"{name}.{flow}"]) * hours
    return unserved


def _device_costs(table: pd.DataFrame, plant: Plant, hours: float) -> float:
    per_kwh = {name: source.cost_per_kwh for name, source in plant.of(Renewable).items()}
    per_kwh |= {name: battery.wear_per_kwh for name, battery in plant.of(Battery).items()}
    cost = sum(price * table[f"{name}.power_kw"].abs().sum() * hours for name, price in per_kwh.items())
    for name, converter in plant.of(Converter).items():
        cost += converter.running_cost_per_h * table[f"{name}.on"].sum() * hours
        cost += converter.switch_cost * table[f"{name}.switched"].sum()
    return float(cost)
