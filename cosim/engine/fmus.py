"""The FMUs of a scenario, checked against the rest of it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

from cosim.contracts.reserve import Reserve
from cosim.core.keys import AVAILABLE
from cosim.data.profiles import Reader
from cosim.devices.abilities import Offers
from cosim.devices.base import Device
from cosim.devices.plant import Plant
from cosim.devices.registry import fmu_of
from cosim.devices.step import FLOW_COLUMNS
from cosim.engine.series import RunSeries
from cosim.errors import InputError
from cosim.fmu.wiring import IS_AVAILABLE, Wiring
from cosim.scenario.checks import path_of


def wired_fmus(
    devices: Mapping[str, Device], plant: Plant, series: RunSeries, reader_of: Callable[[str], Reader]
) -> dict[str, Wiring]:
    """By device, or raises `InputError`. `devices` are the scenario's, since a plant's have no `fmu`."""
    wirings = {}
    for name, device in devices.items():
        if fmu := fmu_of(device):
            from cosim.fmu.mapping import Mapper

            reader = reader_of(path_of(name))
            wiring = Mapper(fmu, name, plant, reader).wiring()
            if name in plant.able(Offers) and not wiring.rating:
                wiring = replace(wiring, rating=float(series.sources[name].truth.max()))
            _check_reserves(name, wiring, plant)
            has_outage = AVAILABLE.of(name) in series.sources and name not in plant.able(Offers)
            reader.note("fmu", *_notices(wiring, has_outage))
            wirings[name] = wiring
    return wirings


def why_not_resumable(wirings: Mapping[str, Wiring]) -> str | None:
    """Why a run with these FMUs cannot go on from a finished day, if it cannot."""
    unsaved = [name for name, wiring in wirings.items() if not wiring.can_be_saved]
    return f"the state of the FMU of {', '.join(unsaved)} is not saved" if unsaved else None


def _check_reserves(name: str, wiring: Wiring, plant: Plant) -> None:
    """What a device delivers is its power with the call less that without, so it must be tried both ways."""
    if wiring.can_go_back or "power_kw" not in wiring.outputs:
        return
    for contract_name, contract in plant.own_contracts.items():
        if isinstance(contract, Reserve) and name in (contract.devices or ()):
            raise InputError(
                f"contracts.{contract_name}.devices: what {name} delivers cannot be measured, since its FMU's state "
                "cannot be restored; list only other devices, or export the FMU so that it can get and set its state"
            )


def _notices(wiring: Wiring, has_outage: bool) -> Iterator[str]:
    gives_flows = not wiring.outputs.keys().isdisjoint(FLOW_COLUMNS.values())
    if not wiring.can_be_saved:
        yield "its state is not saved, so an interrupted run cannot be resumed"
    if gives_flows and not wiring.can_go_back:
        yield "it cannot take a step again, so what the plant cannot take or supply is recorded as its excess"
    if gives_flows and has_outage and IS_AVAILABLE not in wiring.inputs:
        yield f"in an outage it is only asked for 0, and what it draws then still counts; feed it `{IS_AVAILABLE}`"
