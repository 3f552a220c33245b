"""How a scenario asks for forecast error."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    Field,
    SerializerFunctionWrapHandler,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_serializer,
    model_validator,
)

from cosim.data.base import Amount, Number, Share, Spec
from cosim.errors import suggest

if TYPE_CHECKING:
    from cosim.data.series import Table
else:
    Table = Any  # a series holds an error model in turn, so `history` is validated by hand

_SIZES = {
    "perfect": set(),
    "normal": {"nrmse", "bias"},
    "ar1": {"nrmse", "bias"},
    "proportional": {"nrmse", "bias", "relative_to"},
    "beta": {"nrmse", "bias"},
    "bias": {"bias"},
    "persistence": set(),
    "resample": {"nrmse", "history"},
}
"""The keys that size each model's error."""


def _foreign(model: object) -> set[str]:
    """The keys that a model would ignore."""
    sizes = set().union(*_SIZES.values())
    return sizes - _SIZES.get(str(model), sizes) | ({"by_type"} if model == "perfect" else set())


class ErrorModel(Spec):
    """How forecasts are generated from the truth."""

    model: Literal["perfect", "normal", "ar1", "proportional", "beta", "bias", "persistence", "resample"] = "ar1"
    """The kind of error."""
    nrmse: Amount = 0.1
    """The day-ahead forecast's RMSE over that day's mean true value. `resample` keeps its record's unless given."""
    relative_to: Literal["day", "value"] = "day"
    """With `value`, `nrmse` is the RMS of each `proportional` error over its own true value."""
    bias: Annotated[Number, Field(gt=-1)] = 0
    """The share by which each day's forecast is too high, before the random error is added."""
    history: Table | None = None
    """For `resample`: a file's series with its recorded `forecast`."""
    exact_hours: Amount = 0
    """The first hours of each intraday forecast are true."""
    correlation: Annotated[Number, Field(ge=0, lt=1)] = 0.8
    """Between errors one hour apart. For `normal` it is 0 unless given."""
    site_correlation: Share = 0.5
    """Between the errors of two devices of one type."""
    update_recorded: bool = False
    """Whether recorded forecasts, too, are corrected intraday, by `correlation` and `exact_hours`."""
    by_type: dict[str, dict[str, Any]] = {}
    """Keys that differ for a type of device, as in `{pv: {model: beta}}`."""

    @property
    def hourly_correlation(self) -> float:
        return 0.0 if self.model == "normal" and "correlation" not in self.model_fields_set else self.correlation

    def for_type(self, kind: str) -> "ErrorModel":
        """The model of one type of device."""
        if kind not in self.by_type:
            return self
        changes = self.by_type[kind]
        dropped = _foreign(changes.get("model", self.model)) | {"by_type"}
        return ErrorModel.model_validate({key: getattr(self, key) for key in self.model_fields_set - dropped} | changes)

    @model_validator(mode="before")
    @classmethod
    def _stored(cls, data: Any) -> Any:
        """The first run folders spelt out every default, even the `nrmse` of a perfect forecast."""
        stored = isinstance(data, dict) and list(data) == ["model", "nrmse", "exact_hours", "correlation"]
        return {"model": "perfect"} if stored and (data["model"], data["correlation"]) == ("perfect", 0.8) else data

    @field_validator("history", mode="before")
    @classmethod
    def _recorded(cls, value: Any, info: ValidationInfo) -> Any:
        from cosim.data.series import Table

        if value is None:
            return None
        history = Table.model_validate(value, context=info.context)
        if not (history.file and isinstance(history.forecast, Table) and not history.forecast.values):
            raise ValueError("write it like {file: past.csv, column: Actual, forecast: {column: Forecast}}")
        if history.from_date or history.fill is not None:
            raise ValueError("all its whole days are used as recorded; remove `from_date` and `fill`")
        return history

    @field_validator("by_type")
    @classmethod
    def _located(cls, by_type: dict[str, dict[str, Any]], info: ValidationInfo) -> dict[str, dict[str, Any]]:
        return {
            kind: {key: cls._recorded(value, info) if key == "history" else value for key, value in changes.items()}
            for kind, changes in by_type.items()
        }

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key in sorted(self.model_fields_set & _foreign(self.model)):
            if getattr(self, key):
                takers = [model for model, keys in _SIZES.items() if key in keys]
                remedy = f"set `model` to {'ar1' if 'ar1' in takers or not takers else takers[0]}"
                raise ValueError(f"`model: {self.model}` takes no `{key}`; remove `{key}`, or {remedy}")
        if self.model == "resample" and self.history is None:
            raise ValueError("`model: resample` needs `history`, a file's series with its recorded `forecast`")
        if self.model == "bias" and "bias" not in self.model_fields_set:
            raise ValueError("`model: bias` needs `bias`, such as 0.1 for forecasts that are 10% too high")
        for kind in self.by_type:
            self._check_type(kind)
        return self

    def _check_type(self, kind: str) -> None:
        valid = ErrorModel.model_fields.keys() - {"by_type"}
        for key in self.by_type[kind].keys() - valid:
            raise ValueError(f"by_type.{kind}.{key}: unknown key; {suggest(key, valid)}")
        try:
            self.for_type(kind)
        except ValidationError as error:
            fault = error.errors()[0]
            where = ".".join(["by_type", kind, *map(str, fault["loc"])])
            raise ValueError(f"{where}: {fault['msg'].removeprefix('Value error, ')}") from None

    @model_serializer(mode="wrap")
    def _what_applies(self, handler: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Leaves out each default that would mean something else if it were written."""
        implied = {"normal": {"correlation"}, "resample": {"nrmse"}}.get(self.model, set())
        if self.by_type:
            implied = {"correlation", "nrmse"}
        dropped = _foreign(self.model) | implied - self.model_fields_set
        return {key: value for key, value in handler(self).items() if key not in dropped}


def overridden(written: dict[str, Any], key: str, value: Any) -> dict[str, Any]:
    """An error model as written, after an override of one key.

    The override holds for every type of device, and a new `model` sheds the keys that only the old one took.
    """
    dropped = _foreign(value) if key == "model" else set()
    result = {name: given for name, given in written.items() if name not in dropped}
    if isinstance(by_type := result.get("by_type"), dict):
        result["by_type"] = {
            kind: {name: given for name, given in changes.items() if name not in {key, *dropped}}
            if isinstance(changes, dict)
            else changes
            for kind, changes in by_type.items()
        }
    return result | {key: value}
