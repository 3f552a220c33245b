"""Checks a device's `fmu` key against the FMU and the device, and turns it into a `Wiring`."""

import math
from collections.abc import Iterator
from dataclasses import replace

from cosim.data.fmu import Fmu, FmuInput, FmuParameter, FmuVariable, seconds
from cosim.data.profiles import Reader
from cosim.data.series import Table
from cosim.data.units import unit_of_key
from cosim.devices.battery import Battery
from cosim.devices.device import Device
from cosim.devices.plant import Plant
from cosim.errors import InputError, suggest
from cosim.fmu import columns, ports
from cosim.fmu.description import Variable, read_description
from cosim.fmu.roles import role_of
from cosim.fmu.units import ONE, unit_of_name
from cosim.fmu.wiring import LOAD_SHARE, SETPOINT, SOC, Port, Wiring

_HYDROGEN_NAMES = ("hydrogen_kg_per_h", "level_kg")


class Mapper:
    """The `fmu` of one device. It raises `InputError` with the path of the key that is at fault.

    Args:
        fmu: As the scenario has it.
        name: The device, as `site.device`.
        plant: The true plant.
        reader: For the device's path in the scenario.
    """

    def __init__(self, fmu: Fmu, name: str, plant: Plant, reader: Reader) -> None:
        self.fmu, self.name, self.reader = fmu, name, reader
        self.device: Device = plant.devices[name]
        with reader.about("fmu"):
            self.role = role_of(plant, name)
        with reader.about("fmu.file"):
            self.description = read_description(fmu.file)
        largest = max(map(abs, plant.setpoints[name]))
        self.rating = largest if math.isfinite(largest) else 0.0

    def wiring(self) -> Wiring:
        """Reads the series that the FMU is fed, too."""
        inputs = self._inputs()
        return Wiring(
            file=self.fmu.file,
            parameters=list(self._parameters({port.variable for port in inputs.values()})),
            inputs=inputs,
            series=dict(self._series(inputs)),
            outputs=self._outputs() | self._recorded(),
            substeps=self._substeps(),
            rating=self.rating,
            can_go_back=self.fmu.use_state and self.description.can_go_back,
            can_be_saved=self.fmu.use_state and self.description.can_be_saved,
            check_signs=self.fmu.check_signs,
        )

    def _inputs(self) -> dict[str, Port]:
        inputs: dict[str, Port] = {}
        for key, given in self.fmu.inputs.items():
            with self.reader.about(f"fmu.inputs.{key}"):
                port = self._input(key, FmuInput(variable=given) if isinstance(given, str) else given)
                if any(port.variable == other.variable for other in inputs.values()):
                    raise InputError(f"'{port.variable}' is fed twice; remove one")
            inputs[key] = port
        if SETPOINT in self.role.inputs and not inputs.keys() & {SETPOINT, LOAD_SHARE}:
            self.reader.refuse("fmu.inputs", "the FMU is not told what to do; add `setpoint` with its variable")
        return inputs

    def _input(self, key: str, written: FmuInput) -> Port:
        is_plants = key in (*self.role.inputs, SETPOINT, LOAD_SHARE)
        if written.series is not None and is_plants:
            raise InputError("this name is for what the plant feeds; give the series another")
        if written.series is None and key not in self.role.inputs:
            raise InputError(f"this device has no such value; give it a `series`, or {suggest(key, self.role.inputs)}")
        if key == LOAD_SHARE and not self.rating:
            raise InputError("this device has no rating to take a share of; feed it `setpoint`")
        if key == SETPOINT:
            key = "hydrogen_kg_per_h" if self.device.carrier == "hydrogen" else "power_kw"
        port = ports.input_port(self.description, written, unit_of_name(key), key in _HYDROGEN_NAMES)
        if port.kind not in ports.REAL_KINDS and written.series is None and unit_of_name(key):
            raise InputError(f"'{port.variable}' is of type {port.kind}; choose a variable that takes fractions")
        return port

    def _series(self, inputs: dict[str, Port]) -> Iterator[tuple[str, list[float]]]:
        for key, written in self.fmu.inputs.items():
            if isinstance(written, str) or written.series is None:
                continue
            path = f"fmu.inputs.{key}.series"
            variable = self.description.variables[written.variable]
            if isinstance(written.series, Table):
                with self.reader.about(path):
                    _check_table(key, written.series)
            if variable.unit_name not in (None, "1") and not unit_of_name(key):
                self.reader.note(path, f"'{key}' ends in no unit, so its values are taken as {variable.unit_name}")
            values = self.reader.values(path, written.series, unit_of=f"_{key}").tolist()
            if variable.kind not in ports.REAL_KINDS:
                with self.reader.about(path):
                    for value in sorted(set(values)):
                        _check_value(variable, inputs[key].convert(value))
            yield key, values

    def _outputs(self) -> dict[str, Port]:
        outputs = {}
        for key, written in self.fmu.outputs.items():
            with self.reader.about(f"fmu.outputs.{key}"):
                if key not in self.role.outputs:
                    remedy = suggest(key, self.role.outputs)
                    raise InputError(f"an FMU cannot give that for this device; put it under `record`, or {remedy}")
                outputs[key] = self._output(key, written)
        with self.reader.about("fmu.outputs"):
            if SOC in outputs:
                outputs = self._with_level_from_soc(outputs)
            if self.role.level and self.role.level not in outputs:
                raise InputError(f"a store's FMU must say how full it is; add `{self.role.level}`")
            if not outputs:
                raise InputError(f"the FMU would change nothing; add any of {', '.join(self.role.outputs)}")
        return outputs

    def _output(self, key: str, written: str | FmuVariable) -> Port:
        if isinstance(written, str):
            written = FmuVariable(variable=written)
        return ports.output_port(self.description, written, unit_of_name(key), key in _HYDROGEN_NAMES)

    def _with_level_from_soc(self, outputs: dict[str, Port]) -> dict[str, Port]:
        battery = self.device
        assert isinstance(battery, Battery) and self.role.level
        if self.role.level in outputs:
            raise InputError(f"give `{SOC}` or `{self.role.level}`, not both")
        if battery.cycle_life:
            raise InputError(f"with `cycle_life`, `{SOC}` does not say what the battery holds; give `level_kwh`")
        capacity_kwh = battery.capacity_kwh * battery.initial_soh
        level = replace(outputs[SOC], factor=outputs[SOC].factor * capacity_kwh)
        return {key: port for key, port in outputs.items() if key != SOC} | {self.role.level: level}

    def _recorded(self) -> dict[str, Port]:
        recorded = {}
        for key, written in self.fmu.record.items():
            column = columns.OWN_PREFIX + key
            with self.reader.about(f"fmu.record.{key}"):
                if column in (columns.OPERATING_POINT, columns.WARNINGS) or column.startswith(columns.EXCESS_PREFIX):
                    raise InputError(f"the column `{column}` is taken; choose another name")
                recorded[column] = self._output(key, written)
        return recorded

    def _parameters(self, fed: set[str]) -> Iterator[tuple[int, str, float | bool | str]]:
        for name, written in self.fmu.parameters.items():
            with self.reader.about(f"fmu.parameters.{name}"):
                variable = ports.parameter(self.description, name)
                if name in fed:
                    raise InputError("it is under `inputs` too, which would overwrite it; remove one")
                value = self._followed(variable, written) if isinstance(written, FmuParameter) else written
                _check_value(variable, value)
            yield variable.reference, variable.kind, value

    def _followed(self, variable: Variable, written: FmuParameter) -> float:
        """The value of the device's key, in the parameter's unit."""
        numbers = {key: value for key, value in vars(self.device).items() if isinstance(value, int | float)}
        if written.key not in numbers:
            raise InputError(f"the device has no number under '{written.key}'; {suggest(written.key, numbers)}")
        factor, offset = ports.to_fmu(variable, written.unit, unit_of_name(written.key), is_hydrogen=False)
        return numbers[written.key] * factor + offset

    def _substeps(self) -> int:
        if self.fmu.step is None:
            return 1
        step_minutes = self.reader.clock.step_minutes
        substeps = 60 * step_minutes / seconds(self.fmu.step)
        if not math.isclose(substeps, round(substeps)):
            fault = f"{self.fmu.step} does not divide the run's step of {step_minutes} min; choose one that does"
            self.reader.refuse("fmu.step", fault)
        return round(substeps)


def _check_table(key: str, series: Table) -> None:
    """Series convert to fewer units than the variables of an FMU do."""
    if series.forecast is not None:
        raise InputError("controllers never see what an FMU is fed; remove its `forecast`")
    if key.endswith("percent"):
        raise InputError("a series in % is read as a share of 1; end its name in _share")
    is_converted = unit_of_key(f"_{key}") or unit_of_name(key) == ONE
    if series.unit and not is_converted:
        raise InputError(
            f"a series cannot be converted for a name like '{key}'; remove its `unit`, "
            "or end the name in _c, _kw, _kg_per_h, _m_per_s, _w_per_m2 or _share"
        )


def _check_value(variable: Variable, value: float | bool | str) -> None:
    """Refuse what the variable's type would round or misread."""
    if variable.kind == "String":
        fits, wanted = isinstance(value, str), "a text in quotes"
    elif variable.kind == "Boolean":
        fits, wanted = value in (0, 1), "true or false, or 1 or 0"
    elif variable.kind in ports.REAL_KINDS:
        fits, wanted = not isinstance(value, str | bool), "a number, or `{key: ...}` to follow a key of the device"
    else:
        is_whole = not isinstance(value, str | bool) and float(value).is_integer()
        fits, wanted = is_whole and variable.kind not in ("Binary", "Clock"), "a whole number"
    if not fits:
        raise InputError(f"'{variable.name}' is of type {variable.kind}, and cannot take {value!r}; give {wanted}")
