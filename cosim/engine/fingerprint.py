"""What a run was started from, so that it is resumed only from the same."""

import hashlib
import json
from pathlib import Path

from cosim.control import loading
from cosim.control.base import Controller
from cosim.data.files import data_files
from cosim.scenario.controller import ControllerSettings
from cosim.scenario.schema import Scenario

_ADDED_SETTINGS = ("plan_gap",)
"""Settings that the first release lacked. They count only where they are changed, so that its runs still resume."""


def fingerprint(scenario: Scenario, own_controller: Controller | None) -> dict[str, str]:
    """Digests by what they cover. Files count by name and content, so a project may move."""
    name, paths = scenario.controller.name, data_files(scenario)
    content = scenario.model_dump(mode="json", exclude_none=True, exclude={"description"})
    content["controller"]["name"] = loading.label(name)
    for key in _ADDED_SETTINGS:
        if content["controller"][key] == ControllerSettings.model_fields[key].default:
            del content["controller"][key]
    texts = {f"`{key}`": json.dumps(part) for key, part in content.items()}
    files: dict[str, str] = {}
    for path in paths:
        with open(path, "rb") as file:
            what = f"the file {Path(path).name}"
            files[what] = files.get(what, "") + hashlib.file_digest(file, "sha256").hexdigest()
        # Numbered, because files in two folders may share a name.
        alias = json.dumps(f"{what} {len(files[what])}")
        texts = {key: text.replace(json.dumps(path), alias) for key, text in texts.items()}
    if own_controller is not None:
        files["the controller's code"] = loading.code_digest(own_controller, name)
    return {what: hashlib.sha256(text.encode()).hexdigest()[:16] for what, text in (texts | files).items()}
