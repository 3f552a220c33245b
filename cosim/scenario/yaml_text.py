"""YAML as people write and save it, within limits that keep a hostile file from hanging the program."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import yaml

from cosim.errors import InputError

MAX_BYTES = 32 * 2**20
MAX_DEPTH = 50
MAX_VALUES = 2_000_000
"""Counted with every alias written out."""

# YAML 1.1 reads 12:00 as 720, 010 as 8 and 1e3 as text. These follow YAML 1.2, as people expect.
_NUMBERS = {
    "tag:yaml.org,2002:int": re.compile(r"[-+]?[0-9]+(_[0-9]+)*$"),
    "tag:yaml.org,2002:float": re.compile(
        r"[-+]?([0-9]+(_[0-9]+)*(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?$|[-+]?\.(inf|Inf|INF)$|\.(nan|NaN|NAN)$"
    ),
}


class _Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    yaml_implicit_resolvers = {
        first: [(tag, pattern) for tag, pattern in resolvers if tag not in _NUMBERS]
        for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }

    def flatten_mapping(self, node: yaml.MappingNode) -> None:
        """Refuses a repeated key, of which YAML would silently keep the last."""
        seen = set()
        for key, _ in node.value if not hasattr(node, "checked") else ():
            if not isinstance(key, yaml.ScalarNode):
                raise ValueError(f"line {key.start_mark.line + 1}: a key must be a name")
            if key.value in seen:
                raise ValueError(f"line {key.start_mark.line + 1}: '{key.value}' is given twice")
            seen.add(key.value)
            if key.tag.endswith(":bool"):  # a site may be called `no`
                key.tag = "tag:yaml.org,2002:str"
        vars(node)["checked"] = True  # once merged, it rightly holds the keys that it overrides
        super().flatten_mapping(node)


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    """Quotes text that either version of YAML would take for a number."""


for _tag, _pattern in _NUMBERS.items():
    _Loader.add_implicit_resolver(_tag, _pattern, list("-+.0123456789"))
    _Dumper.add_implicit_resolver(_tag, _pattern, list("-+.0123456789"))
_Loader.add_constructor("tag:yaml.org,2002:int", lambda loader, node: int(loader.construct_scalar(node)))


def dump_yaml(data: Any) -> str:
    return str(yaml.dump(data, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=120))


def parse_yaml(text: str | bytes, source: object) -> Any:
    if len(text) > MAX_BYTES:
        raise InputError(f"{source}: larger than {MAX_BYTES // 2**20} MB; move long series into data files")
    text = _decoded(text)
    try:
        _survey(text)
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        raise InputError(f"{source}: correct the YAML: {_worded(error, text)}") from None
    except (yaml.YAMLError, ValueError, KeyError, AttributeError) as error:  # the last two from a misused tag
        raise InputError(f"{source}: correct the YAML: {' '.join(str(error).split())}") from None


def line_of(text: bytes, keys: list[str]) -> int | None:
    """The line on which a key is written, if it is."""
    node, line = yaml.compose(_decoded(text), _Loader), None
    for key in keys:
        if isinstance(node, yaml.SequenceNode):
            children = {str(index): (item, item) for index, item in enumerate(node.value)}
        elif isinstance(node, yaml.MappingNode):
            children = {name.value: (name, item) for name, item in node.value}
        else:
            return None
        if key not in children:
            return None
        line, node = children[key][0].start_mark.line + 1, children[key][1]
    return line


def _decoded(content: str | bytes) -> str:
    """Bytes of a legacy code page become U+FFFD, which is refused in a value but harmless in a comment."""
    if isinstance(content, bytes):
        # UTF-32's mark starts like UTF-16's. Without a mark, the zero bytes of the first character tell.
        starts = {
            codecs.BOM_UTF32_LE: "utf-32",
            codecs.BOM_UTF32_BE: "utf-32",
            codecs.BOM_UTF16_LE: "utf-16",
            codecs.BOM_UTF16_BE: "utf-16",
        }
        unmarked = "utf-16-be" if content[:1] == b"\0" else "utf-16-le" if content[1:2] == b"\0" else "utf-8"
        encoding = next((name for mark, name in starts.items() if content.startswith(mark)), unmarked)
        content = content.decode(encoding, errors="replace")
    text = re.sub(r"\r+\n?", "\n", content.lstrip("\ufeff").rstrip("\x1a\0"))
    # Text copied from a web page is spaced with no-break spaces, which YAML would take for letters.
    return re.sub(r"(?m)(?:^|(?<=[:,-]))[ \xa0]+|\xa0+$", lambda m: " " * len(m[0]), text) if "\xa0" in text else text


@dataclass
class _Open:
    """A list or mapping whose end has not been read yet."""

    anchor: str | None
    values_before: int
    depth: int = 1


def _survey(text: str) -> None:
    """Checks the limits on the stream of events, before anything is built or any alias is followed."""
    path, anchors, values, items = [_Open(None, 0)], {}, 0, []
    events: Iterator[Any] = yaml.parse(text, _Loader)
    for event in events:
        line, depth = f"line {event.start_mark.line + 1}", 0
        if isinstance(event, yaml.ScalarEvent):
            if "\ufffd" in event.value:
                raise ValueError(f"{line} holds a letter that is not in UTF-8; save the file as UTF-8")
            values += 1
            items.append(event)
            if event.anchor:
                anchors[event.anchor] = 1, 0
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchors:
                raise ValueError(f"{line}: *{event.anchor} must come after the whole of &{event.anchor}")
            size, depth = anchors[event.anchor]
            values += size
        elif isinstance(event, yaml.CollectionStartEvent):
            path.append(_Open(event.anchor, values))
            values, items = values + 1, []
        elif isinstance(event, yaml.CollectionEndEvent):
            closed = path.pop()
            depth = closed.depth
            if closed.anchor:
                anchors[closed.anchor] = values - closed.values_before, depth
            if isinstance(event, yaml.SequenceEndEvent):
                _refuse_decimal_commas(items)
            items = []
        path[-1].depth = max(path[-1].depth, depth + 1)
        if len(path) - 1 + depth > MAX_DEPTH:
            raise ValueError(f"{line} is nested more than {MAX_DEPTH} deep; flatten it")
        if values > MAX_VALUES:
            raise ValueError(
                f"by {line} it has more than {MAX_VALUES:,} values, counting each use of an alias; "
                "move long series into data files"
            )


def _refuse_decimal_commas(items: list[Any]) -> None:
    """`[26,5, 27,8]` is four numbers to YAML, but two to much of the world."""
    pairs = list(zip(items, items[1:], strict=False))
    tight = [after.start_mark.index - before.end_mark.index == 1 for before, after in pairs]
    if all(tight) or any(first and second for first, second in zip(tight, tight[1:], strict=False)):
        return
    for (before, after), joined in zip(pairs, tight, strict=True):
        if joined and re.fullmatch(r"-?\d+,\d+(\.\d+)?", number := f"{before.value},{after.value}"):
            raise ValueError(
                f"line {before.start_mark.line + 1}: is {number} one number or two? Write decimals with a point, "
                "no thousands mark, and a space after each comma"
            )


def _worded(error: yaml.MarkedYAMLError, text: str) -> str:
    mark = error.problem_mark or error.context_mark
    if mark is None:
        return " ".join(str(error).split())
    line, problem = [*text.split("\n"), ""][mark.line], " ".join(filter(None, [error.problem, error.context]))
    if "\t" in line[: mark.column + 1]:
        problem = "a tab; indent with spaces"
    elif "constructor for the tag" in problem:
        problem = "a tag (`!...`), which a scenario cannot hold; remove it"
    elif "escape" in problem or "hexdecimal" in problem:
        problem = "a backslash between double quotes; write the path with / or in single quotes"
    return f"line {mark.line + 1}: {problem}"
