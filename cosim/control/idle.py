"""Which controller reads which setting, and the settings that others leave idle."""

import inspect
from collections.abc import Collection, Iterator
from dataclasses import replace

from cosim.control.base import Controller
from cosim.control.builtin import NAMES
from cosim.data.base import minutes
from cosim.data.idle import Idle, changed_keys, in_vain, is_under
from cosim.devices.abilities import Runs, Stores, Trades
from cosim.devices.plant import Plant
from cosim.scenario.controller import ControllerSettings, StageLimits
from cosim.scenario.schema import Scenario

_OPTIMISERS = frozenset(NAMES) - {"rules"}
_ON_FORECASTS = _OPTIMISERS - {"oracle"}
_HOURLY = frozenset({"mpc", "three_stage", "stochastic", "hedged"})

READERS: dict[str, Collection[str]] = {
    "name": NAMES,
    "options": (),
    "exact": _OPTIMISERS,
    "solver": _OPTIMISERS,
    "solver_options": _OPTIMISERS,
    "mip_gap": _OPTIMISERS,
    "plan_gap": _OPTIMISERS,
    "max_nodes": _OPTIMISERS,
    "effort": _OPTIMISERS,
    "resolution": _ON_FORECASTS,
    "horizon_hours": _HOURLY | {"tracking"},
    "integer_hours": _HOURLY,
    "day_ahead_connection_kw": _ON_FORECASTS,
    "limits.day_ahead": _ON_FORECASTS,
    "limits.intraday": _HOURLY,
    "limits.real_time": {"three_stage", "tracking"},
    "window_days": {"oracle"},
    "real_time": {"three_stage"},
    "tracking": {"tracking"},
    "stochastic": {"stochastic"},
    "hedged": {"hedged"},
}
"""The built-in controllers that read each key of `controller`, with all that is below it."""

_HOURS_A_DAY = 24
_THREE_STAGE_HOURS = 4


def keys_for_controller(scenario: Scenario) -> list[str]:
    """The scenario's keys that are set, and that only a controller can act on."""
    keys = [f"controller.{key}" for key in changed_keys(scenario.controller) if key != "name"]
    if scenario.grid and scenario.grid.enforce_limits:
        keys.append("grid.enforce_limits")
    return keys


def unread_keys(scenario: Scenario, own: Controller | None, ready_made: bool) -> list[str]:
    """Those of `keys_for_controller` that never reach this one.

    `own` is a user's controller, or None for a built-in one. It is `ready_made` if it came as an object, and so was
    given neither options nor settings.
    """
    settings = scenario.controller
    if own is None:
        read = [key for key, readers in READERS.items() if settings.name in readers]
    elif ready_made:
        read = list(_held_keys(own, settings))
    elif "settings" in inspect.signature(type(own)).parameters:
        read = list(ControllerSettings.model_fields)
    else:
        read = ["options"]
    reaching = [f"controller.{key}" for key in read]
    if settings.name != "rules":  # a user's controller finds the grid's settings in the plant
        reaching.append("grid")
    return [key for key in keys_for_controller(scenario) if not is_under(key, reaching)]


def _held_keys(controller: Controller, settings: ControllerSettings) -> Iterator[str]:
    """The keys on which the settings that an object was made with agree with the scenario's."""
    for held in vars(controller).values():
        if isinstance(held, ControllerSettings):
            yield from (key for key, value in settings if getattr(held, key) == value)


def not_read_by(controllers: Collection[str], keys: list[str]) -> Idle:
    """The finding for `keys` that none of the `controllers` reads, which are given by their labels."""
    names = " or ".join(f"`{name}`" for name in controllers)
    what = "that setting is" if len(keys) == 1 else "those settings are"
    return Idle(keys, f"{what} not read by {names}", "choose another controller")


def idle_in_controller(scenario: Scenario, plant: Plant, uncertain: bool, unread: Collection[str]) -> Iterator[Idle]:
    """The settings that do nothing even for a controller that reads them.

    `uncertain` says whether any forecast has an error model from which outcomes can be drawn. The `unread` keys
    are left out, as they have a notice already.
    """
    settings = scenario.controller
    rules = [
        *_solver(settings),
        *_horizons(settings, scenario),
        *_limits(settings, scenario, plant),
        *_overruled(settings),
        *_tracking(settings, plant),
        *_outcomes(settings, uncertain),
    ]
    for finding in in_vain(settings, "controller", rules):
        keys = [key for key in finding.keys if key not in unread]
        if keys:
            yield replace(finding, keys=keys)


def _solver(settings: ControllerSettings) -> Iterator[Idle]:
    if settings.solver:
        searching = ["mip_gap", "plan_gap", "max_nodes", "effort"]
        if settings.integer_hours is None:  # which `exact` overrules for any solver
            searching.append("exact")
        yield Idle(searching, "a named `solver` replaces the built-in search", "use `solver_options`")
    else:
        yield Idle(["solver_options"], "no `solver` is named", "set `controller.solver`")
    if settings.exact:
        yield Idle(["plan_gap", "max_nodes", "integer_hours"], "`exact` solves every plan in full", "switch that off")


def _horizons(settings: ControllerSettings, scenario: Scenario) -> Iterator[Idle]:
    if settings.resolution and minutes(settings.resolution) < minutes(scenario.step):
        reason = "no slot is shorter than a step"
        yield Idle(["resolution"], reason, "shorten `step`", f"no effect below {scenario.step}")
    if settings.name == "tracking" and (settings.horizon_hours or 0) > _HOURS_A_DAY:
        yield Idle(
            ["horizon_hours"], "the plan that it tracks ends there", "give 24 or less", "no effect beyond midnight"
        )
    elif (settings.horizon_hours or 0) > _HOURS_A_DAY * scenario.days:
        reason = "nothing is known of later days"
        yield Idle(["horizon_hours"], reason, "simulate more `days`", "no effect beyond the run's end")

    usual_hours = _THREE_STAGE_HOURS if settings.name == "three_stage" else _HOURS_A_DAY
    horizon_hours = min(settings.horizon_hours or usual_hours, _HOURS_A_DAY)
    may_relax = settings.name == "mpc" and not settings.horizon_hours  # which a high `integer_hours` forbids
    if settings.integer_hours and settings.integer_hours >= horizon_hours and not may_relax:
        yield Idle(["integer_hours"], f"the MPC makes no on/off choice more than {horizon_hours} h ahead", "lower it")
    if settings.window_days > scenario.days:
        reason = "one window already holds all the on/off choices of the run"
        yield Idle(["window_days"], reason, "simulate more `days`", "no effect beyond the run's end")


def _limits(settings: ControllerSettings, scenario: Scenario, plant: Plant) -> Iterator[Idle]:
    def in_each_stage(*keys: str) -> list[str]:
        return [f"limits.{stage}.{key}" for stage in StageLimits.model_fields for key in keys]

    if not (scenario.grid and scenario.grid.enforce_limits):
        reason = "plans keep to no grid's limits"
        yield Idle(in_each_stage("voltage_margin_pu", "line_share"), reason, "give a `grid` with `enforce_limits`")
    if not plant.able(Stores):
        yield Idle([*in_each_stage("store_margin"), "hedged.reserve"], "the plant has no store", "add one")
    machines = [plant.devices[name] for name in plant.able(Runs) if name not in plant.able(Trades)]
    if not any(machine.may_supply(carrier) for machine in machines for carrier in machine.carriers):
        reason = "the plant has no electrolyser, fuel cell, boiler or generator"
        yield Idle(in_each_stage("device_share"), reason, "use `store_margin` for stores")

    caps_kw = {f"limits.{stage}.connection_kw": limits.connection_kw for stage, limits in settings.limits}
    caps_kw["day_ahead_connection_kw"] = settings.day_ahead_connection_kw
    too_wide = [key for key, kw in caps_kw.items() if kw is not None and kw > plant.connection_kw]
    yield Idle(too_wide, "the market's connection is tighter", "give a lower limit")


def _overruled(settings: ControllerSettings) -> Iterator[Idle]:
    """Where two keys set the same limit of the day-ahead plan, only the tighter counts."""

    def gives_way(key: str, to: str) -> Idle:
        return Idle([key], f"`{to}` is tighter", "change that")

    day_ahead, short_form_kw = settings.limits.day_ahead, settings.day_ahead_connection_kw
    if short_form_kw is not None and short_form_kw > day_ahead.most_kw:
        yield gives_way("day_ahead_connection_kw", to="limits.day_ahead.connection_kw")
    if short_form_kw is not None and short_form_kw < day_ahead.most_kw:
        yield gives_way("limits.day_ahead.connection_kw", to="day_ahead_connection_kw")
    if settings.hedged.reserve < day_ahead.store_margin:
        yield gives_way("hedged.reserve", to="limits.day_ahead.store_margin")
    has_reserve = settings.name == "hedged" and "reserve" in settings.hedged.model_fields_set
    if has_reserve and settings.hedged.reserve > day_ahead.store_margin:
        yield gives_way("limits.day_ahead.store_margin", to="hedged.reserve")


def _tracking(settings: ControllerSettings, plant: Plant) -> Iterator[Idle]:
    present = {"grid", *plant.devices, *(device.type for device in plant.devices.values())}
    for field, by_name in settings.tracking:
        absent = [f"tracking.{field}.{name}" for name in by_name if name not in present]
        yield Idle(absent, "the plant has no device of that type", "name one that it has")


def _outcomes(settings: ControllerSettings, uncertain: bool) -> Iterator[Idle]:
    stochastic = settings.stochastic
    if not uncertain:
        reason = "no forecast has an error model to draw outcomes from"
        yield Idle(["stochastic"], reason, "give a series one")
    if stochastic.scenarios == 1:
        keys = [f"stochastic.{key}" for key in ("draws", "cvar_weight", "cvar_level", "report_value")]
        yield Idle(keys, "with one scenario there is nothing to weigh", "raise `scenarios`")
    if stochastic.scenarios > stochastic.draws:
        reason = "scenarios are chosen among the draws"
        yield Idle(["stochastic.scenarios"], reason, "raise `draws`", "no effect above `draws`")
    if not stochastic.cvar_weight:
        yield Idle(["stochastic.cvar_level"], "`cvar_weight` is 0", "raise that")
