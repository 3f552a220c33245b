"""Changes a scenario's data by dotted keys, such as `forecast.nrmse`."""

from typing import Any

from cosim.data.error_model import ErrorModel, overridden
from cosim.errors import InputError, suggest
from cosim.scenario.schema import Scenario, Site


def override(data: Any, key: str, value: Any) -> Any:
    """A copy of `data` in which `key` has `value`, or is removed if that is None."""
    if "" in key.split("."):
        raise InputError(f"'{key}' is not a key; write it like forecast.nrmse")
    if full := _in_full(data, key):
        raise InputError(f"{key}: unknown key; did you mean '{full}'?")
    return _with(data, [], key.split("."), value)


def _in_full(data: dict[str, Any], key: str) -> str | None:
    """The key that is meant by one which names a device as results and setpoints do: `site.device`."""
    site, device, *below = [*key.removeprefix("sites.").split("."), ""]
    if key.partition(".")[0] != "sites" and site in Scenario.model_fields or device in Site.model_fields:
        return None
    for part in ("sites", site, "devices", device):
        if not isinstance(data, dict) or part not in data:
            return None
        data = data[part]
    return ".".join(["sites", site, "devices", device, *below[:-1]])


def _with(data: Any, above: list[str], keys: list[str], value: Any) -> Any:
    """Copies along the path, so that an override never reaches a YAML alias of what it changes."""
    if not keys:
        return value
    key, below = keys[0], keys[1:]
    here = [*above, key]
    if isinstance(data, list | tuple):
        if not key.isdecimal() or int(key) >= len(data):
            raise InputError(f"{'.'.join(here)}: no such item; the list has {len(data)}, numbered from 0")
        kept = [_with(data[int(key)], here, below, value)] if below or value is not None else []
        return [*data[: int(key)], *kept, *data[int(key) + 1 :]]
    if data is not None and not isinstance(data, dict):
        raise InputError(f"{'.'.join(here)}: {'.'.join(above)} is {data!r}, which has no keys; set the whole of it")
    data = data or {}
    own_key = next((known for known in data if str(known) == key), key)
    if own_key not in data:
        _refuse_new_name(data, here, below, value)
    elif not below and value is None and above[:2] != ["controller", "options"]:
        return {name: given for name, given in data.items() if name != own_key}
    changed = _with(data.get(own_key), here, below, value)
    if above[-1:] == ["forecast"] and key in ErrorModel.model_fields and not _names(above):
        return overridden(data, key, changed)
    return {**data, own_key: changed}


def _names(path: list[str]) -> bool:
    """Whether a path ends in the name of a site or a device."""
    return path[0] == "sites" and (len(path) == 2 or len(path) == 4 and path[2] == "devices")


def _refuse_new_name(data: dict[Any, Any], here: list[str], below: list[str], value: Any) -> None:
    """A site or a device can be added whole. Reaching into one that is not there, or removing it, is a slip."""
    if not _names(here) or value is not None and below in ([], ["type"], ["devices"]):
        return
    kind = "site" if len(here) == 2 else "device"
    known = f"{suggest(here[-1], map(str, data))} " if data else ""
    raise InputError(f"{'.'.join(here)}: no such {kind}; {known}(to add one, set the whole of it)")
