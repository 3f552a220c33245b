"""Writing that survives a kill or a full disk."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def whole_or_absent(path: Path) -> Iterator[Path]:
    """Gives a path to write to, which takes the place of `path` only if all goes well."""
    partial = path.with_suffix(".partial")
    try:
        yield partial
        partial.replace(path)
    except OSError as error:  # Arrow buries the cause in a long message
        raise OSError(error.errno, os.strerror(error.errno) if error.errno else str(error)) from error
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with whole_or_absent(path) as partial:
        partial.write_text(text, "utf-8")
