"""The keys of error models that no series reads."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from cosim.data.error_model import ErrorModel
from cosim.data.idle import Idle, in_vain
from cosim.data.spec import LIFELIKE_KEYS, PLAIN_CORRELATION

_ALL_KEYS = frozenset(ErrorModel.model_fields) - {"by_type"}
_INTRADAY_KEYS = frozenset({"correlation", "exact_hours"})
_NOT_RECORDED = Idle(
    ["update_recorded"], "no recorded forecast is under this error model", "set it at the top level, with such a series"
)


@dataclass(frozen=True)
class Forecasted:
    """How one series of a scenario is forecast."""

    path: str
    """The series' dotted key."""
    kind: str
    """Its name under `by_type`."""
    own_model: ErrorModel | None = None
    """Its own error model, if it has one."""
    recorded: bool = False
    """Whether its forecast is a recorded one."""


def idle_in_forecasts(shared: ErrorModel, series: Sequence[Forecasted]) -> Iterator[Idle]:
    """The keys that are set in vain, in the scenario's `shared` error model and in those of its `series`."""
    yield from _in_shared(_as_chosen(shared), [one for one in series if one.own_model is None])
    for one in series:
        if one.own_model is not None:
            rules = _in_own(one.own_model, one.kind)
            yield from in_vain(_as_chosen(one.own_model), f"{one.path}.forecast", rules)


def _as_chosen(model: ErrorModel) -> ErrorModel:
    """Without the default `correlation` of plain errors, which a run's folder spells out."""
    if model.is_lifelike or model.correlation != PLAIN_CORRELATION:
        return model
    return model.model_copy(update={"correlation": ErrorModel.model_fields["correlation"].default})


def _keys_read(model: ErrorModel, recorded: bool) -> frozenset[str]:
    """The keys of a type's error model that bear on one series."""
    if recorded and model.update_recorded and model.model == "normal":  # which sets the default correlation
        return _INTRADAY_KEYS | {"update_recorded", "model"}
    if recorded and model.update_recorded:
        return _INTRADAY_KEYS | {"update_recorded"}
    if recorded:
        return frozenset({"update_recorded"})
    if model.model == "perfect":
        return frozenset({"model"})
    if model.is_own:
        return frozenset({"model", "options"})
    if model.model == "bias":
        return _INTRADAY_KEYS | {"model", "bias"}
    if model.is_lifelike:
        return _ALL_KEYS - {"update_recorded", "options"}
    return _ALL_KEYS - {"update_recorded", "options"} - LIFELIKE_KEYS


def _not_random(model: ErrorModel, keys: frozenset[str]) -> Idle:
    return Idle(sorted(keys), f"`model: {model.model}` draws no errors", "choose another `model`")


def _in_own(own: ErrorModel, kind: str) -> Iterator[Idle]:
    others = [f"by_type.{other}" for other in own.by_type if other != kind]
    yield Idle(others, "a series' own error model serves that series alone", "set `by_type` at the top level")
    yield _NOT_RECORDED
    model = own.for_type(kind)
    yield _not_random(model, _ALL_KEYS - _keys_read(model, recorded=False))


def _in_shared(shared: ErrorModel, series: Sequence[Forecasted]) -> Iterator[Idle]:
    """`series` are those without an error model of their own."""
    read: set[str] = set()
    read_by_type: dict[str, set[str]] = {}
    for one in series:
        keys = _keys_read(shared.for_type(one.kind), one.recorded)
        read |= keys - shared.by_type.get(one.kind, {}).keys()
        read_by_type.setdefault(one.kind, set()).update(keys)

    if shared.model == "perfect":  # asks for no errors, and gets none
        read.add("model")
    unread = _ALL_KEYS - read
    rules = []
    if not any(one.recorded for one in series):
        rules.append(_NOT_RECORDED)
    if all(one.recorded for one in series):
        reason = "every series has a recorded forecast or an error model of its own, or is known in advance"
        rules.append(Idle(sorted(unread), reason, "change the `forecast` of each series instead"))
        yield from _unused_model(shared, rules)
    else:
        if shared.model in ("perfect", "bias") or shared.is_own:
            rules.append(_not_random(shared, unread - _keys_read(shared, recorded=False)))
        rules.append(Idle(sorted(unread), "`by_type` takes its place for every series", "change `by_type`"))
        yield from in_vain(shared, "forecast", rules)

    for kind, changes in shared.by_type.items():
        if kind not in read_by_type:
            reason = "no series of that type takes the scenario's error model"
            yield Idle([f"forecast.by_type.{kind}"], reason, "give the series itself a `forecast`")
        elif unread_here := sorted(changes.keys() - read_by_type[kind]):
            keys_here = [f"forecast.by_type.{kind}.{key}" for key in unread_here]
            reason = "that type's forecasts are recorded, or its `model` does not use it"
            yield Idle(keys_here, reason, "change that type's `model` or series")


def _unused_model(shared: ErrorModel, rules: list[Idle]) -> Iterator[Idle]:
    """For a model that makes no forecast. Without it they would be perfect, so even its defaults ask for errors."""
    found = list(in_vain(shared, "forecast", rules))
    yield from found
    if not found and shared.model == "ar1" and not shared.update_recorded and not shared.by_type:
        yield replace(rules[-1], keys=["forecast.nrmse"])
