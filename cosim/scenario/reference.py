"""The scenario reference, written from the JSON Schema."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cosim.errors import InputError
from cosim.scenario.json_schema import json_schema

Schema = dict[str, Any]

_INTRODUCTION = """\
# Scenario reference

Every key of a scenario file. `cosim schema --docs docs` generates this page and
[scenario.schema.json](scenario.schema.json) from the code.

For completion and checks in an editor with the YAML language server, run `cosim schema > scenario.schema.json`
beside your scenario, and start the scenario with `# yaml-language-server: $schema=scenario.schema.json`.
Only `cosim check` also tests how keys fit together, and reads the data.

A [series](#series) is a number, or a mapping that gives values or a file. A default of – means that the key is unset.
"""
_TITLES = {"Table": "Series", "ControllerSettings": "Controller", "Fmu": "FMU"}
_TITLES |= {"FmuParameter": "FMU parameter", "FmuInput": "FMU input", "FmuVariable": "FMU variable"}
_TYPES = {"integer": "whole number", "string": "text", "boolean": "`true` or `false`"}
_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}


def documents() -> dict[str, str]:
    """The generated files, by name."""
    schema = json_schema()
    return {"scenario.schema.json": json.dumps(schema, indent=1) + "\n", "reference.md": _Reference(schema).text()}


def write_documents(folder: Path) -> list[Path]:
    files = {folder / name: content for name, content in documents().items()}
    try:
        for path, content in files.items():
            path.write_bytes(content.encode())
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}; name a folder that exists and can be written") from None
    return list(files)


class _Reference:
    def __init__(self, schema: Schema) -> None:
        self.root, self.models = schema, schema["$defs"]
        self.families: dict[str, list[str]] = {}
        """Models that a `type` tells apart, by the key that holds them."""
        self.order: list[str] = []
        self._visit(schema["properties"])
        for name in self.order:
            self._visit(self.models[name]["properties"])

    def _visit(self, part: Any, key: str = "") -> None:
        """Finds the models in the order in which a reader meets them."""
        if isinstance(part, list):
            for member in part:
                self._visit(member, key)
        elif isinstance(part, dict):
            if "discriminator" in part:
                self.families[key] = [_name(member) for member in part["oneOf"]]
            if "$ref" in part and _name(part) not in self.order:
                self.order.append(_name(part))
            for name, member in part.items():
                self._visit(member, key or name)

    def text(self) -> str:
        parts = [_INTRODUCTION, "## Top level\n", self._table(self.root, {})]
        typed = {name for members in self.families.values() for name in members}
        plain = [name for name in self.order if name not in typed]
        for index, name in enumerate(plain):
            model = self.models[name]
            twins = [other for other in plain[:index] if self.models[other]["properties"] == model["properties"]]
            keys = f"It takes the keys of {_link(_title(twins[0]))}.\n" if twins else self._table(model, {})
            parts += [f"## {_title(name)}\n", _description(model), keys]
        for key, members in sorted(self.families.items()):
            parts += self._family(key, [self.models[name] for name in members])
        return "\n".join(filter(None, parts))

    def _family(self, key: str, models: list[Schema]) -> Iterator[str]:
        fields = models[0]["properties"].items()
        shared = {name: field for name, field in fields if all(m["properties"].get(name) == field for m in models)}
        tags = [model["properties"]["type"] for model in models]
        names = [", ".join(f"`{name}`" for name in tag.get("enum") or [tag["const"]]) for tag in tags]
        yield f"## {key.capitalize()}\n"
        yield f"Each has a `type`: {', '.join(map(_link, names))}.{' All take these keys:' if shared else ''}\n"
        yield self._table(models[0] | {"properties": shared}, {})
        for name, model in zip(names, models, strict=True):
            yield from (f"### {name}\n", _description(model), self._table(model, shared | {"type": None}))

    def _table(self, model: Schema, leave_out: Schema) -> str:
        required = model.get("required", ())
        rows = [
            (f"`{key}`", self._type(field, key), _default(field, key in required), _description(field))
            for key, field in sorted(model["properties"].items(), key=lambda item: item[0] not in required)
            if key not in leave_out
        ]
        lines = ["| " + " | ".join(cell.strip().replace("|", "\\|") for cell in row) + " |\n" for row in rows]
        return "".join(["| Key | Value | Default | Meaning |\n", "|---|---|---|---|\n", *lines]) if rows else ""

    def _type(self, field: Schema, key: str) -> str:
        if "$ref" in field:
            return _link(_title(_name(field)).lower())
        if "discriminator" in field:
            return _link(key)
        if "anyOf" in field:
            forms = dict.fromkeys(self._type(form, key) for form in field["anyOf"] if form.get("type") != "null")
            return " or ".join(forms).replace("number or [series]", "[series]")
        if "const" in field or "enum" in field:
            return ", ".join(f"`{choice}`" for choice in field.get("enum") or [field["const"]])
        if "prefixItems" in field:
            return f"[{', '.join(self._type(item, key) for item in field['prefixItems'])}]"
        if field.get("type") == "array":
            return f"list of {self._type(field['items'], key)}"
        if field.get("type") == "object":
            values = field.get("additionalProperties")
            return f"mapping of names to {self._type(values, key)}" if isinstance(values, dict) else "mapping"
        kind = field.get("format") or _TYPES.get(field.get("type", ""), field.get("type", "any"))
        bounds = [f"{sign} {field[bound]:,.12g}" for bound, sign in _BOUNDS.items() if bound in field]
        return f"{kind} {', '.join(bounds)}".strip()


def _name(reference: Schema) -> str:
    return str(reference["$ref"].rpartition("/")[2])


def _title(name: str) -> str:
    return _TITLES.get(name) or re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).capitalize()


def _link(heading: str) -> str:
    anchor = re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
    return f"[{heading}](#{anchor})"


def _description(part: Schema) -> str:
    return " ".join(part["description"].split()) + "\n" if "description" in part else ""


def _default(field: Schema, required: bool) -> str:
    if required:
        return "required"
    value = field.get("default")
    return "–" if value in (None, "", [], {}) else f"`{value if isinstance(value, str) else json.dumps(value)}`"
