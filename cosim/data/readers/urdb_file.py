"""Finds one rate in a file from the OpenEI Utility Rate Database (URDB), and gives its fields their usual names.

The API writes `energyratestructure`, and the bulk download `energyRateStrux` with one more level of nesting.
"""

import json
import re
from typing import Any

from cosim.data.readers.formats import read_bytes, version_of
from cosim.errors import InputError, suggest

Fields = dict[str, Any]

_SIGN = re.compile(rb'(?i)"(energyrate|demandrate|flatdemand)stru(cture|x)"|"fixed(chargefirstmeter|monthlycharge)"')
_HEAD_BYTES = 100_000
_USUAL_NAMES = {
    "ratename": "name",
    "utilityname": "utility",
    "effectivedate": "startdate",
    "demandrateunits": "demandrateunit",
    "flatdemandunits": "flatdemandunit",
}


def is_rate(path: str) -> bool:
    """Whether a file looks as if it came from the URDB."""
    head = read_bytes(path, _HEAD_BYTES).replace(b"\0", b"")  # the zeros of UTF-16
    return bool(re.match(rb"[\xef\xbb\xbf\xff\xfe\s]*[\[{]", head) and _SIGN.search(head))


def rate_fields(path: str, label: str | None = None) -> Fields:
    """The fields of the file's only rate, or of that with this `label`. Those without a value are left out."""
    version_of(path)
    rates = [_usual(rate) for rate in _rates(_parsed(read_bytes(path)))]
    by_label = {str(rate["label"]): rate for rate in rates if "label" in rate}
    if label is not None:
        if label not in by_label:
            remedy = suggest(label, by_label) if by_label else "remove `label`"
            raise InputError(f"has no rate with the label '{label}'; {remedy}")
        return by_label[label]
    if len(rates) > 1:
        examples = [f"{each} ({rate.get('name', 'no name')})" for each, rate in list(by_label.items())[:5]]
        remedy = f"choose one with `label`, such as {', '.join(examples)}" if examples else "keep one of them"
        raise InputError(f"holds {len(rates):,} rates; {remedy}")
    return rates[0]


def _parsed(content: bytes) -> Any:
    try:
        try:
            return json.loads(content)
        except UnicodeDecodeError:  # saved again on Windows; only the remarks can hold such letters
            return json.loads(content.decode("cp1252", errors="replace"))
    except (json.JSONDecodeError, RecursionError) as error:
        place = f" at line {error.lineno}, column {error.colno}" if isinstance(error, json.JSONDecodeError) else ""
        raise InputError(f"is not valid JSON{place}; download the rate from the URDB as JSON") from None


def _rates(content: Any) -> list[Fields]:
    if isinstance(content, dict) and "error" in content:
        raise InputError(f"holds an error of the URDB in place of a rate ({content['error']}); download it again")
    if isinstance(content, dict):
        content = content.get("items", [content])
    if not (isinstance(content, list) and content and all(isinstance(rate, dict) for rate in content)):
        raise InputError("holds no rate; download one from the URDB as JSON, with `detail=full`")
    return content


def _usual(rate: Fields) -> Fields:
    fields = {}
    for written, value in rate.items():
        name = re.sub("sched$", "schedule", re.sub("strux$", "structure", written.lower()))
        if name == "_id" and isinstance(value, dict):
            name, value = "label", value.get("$oid")
        if name.endswith("structure") and isinstance(value, list):
            value = [_tiers_of(period) for period in value]
        if value not in (None, "", []):
            fields[_USUAL_NAMES.get(name, name)] = value
    return fields


def _tiers_of(period: Any) -> Any:
    if isinstance(period, dict) and len(period) == 1:
        ((name, tiers),) = period.items()
        if name.endswith("Tiers"):
            return tiers
    return period
