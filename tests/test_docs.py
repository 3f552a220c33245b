"""Runs the manual's examples as a reader would: page by page, from top to bottom, in an empty folder.

A `python` or `sh` block is run. The line before a block can change that:

    <!-- file: name.ext -->     the block is saved under that name
    <!-- not run: reason -->    the block is skipped
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(
    r"^(?: *<!-- (?P<mark>[^:\n]+): (?P<value>.+?) -->\n+)?"
    r"(?P<indent> *)```(?P<language>\w*)\n(?P<code>(?s:.*?))^ *```",
    re.MULTILINE,
)


def script(page: str) -> str:
    """A page's examples as one program, so that later Python blocks see the names of earlier ones."""
    parts = []
    for block in BLOCK.finditer(page):
        assert block["mark"] in (None, "file", "not run"), f"unknown mark '{block['mark']}'"
        code = re.sub(f"(?m)^{block['indent']}", "", block["code"])
        # Spawned workers import the program again, and must not repeat the shell's work.
        once = "if __name__ == '__main__':\n    "
        if block["mark"] == "file":
            parts.append(f"{once}__import__('pathlib').Path({block['value']!r}).write_text({code!r}, 'utf-8')")
        elif not block["mark"] and block["language"] in ("sh", "bash", "shell"):
            parts.append(f"{once}__import__('subprocess').run(['bash', '-eo', 'pipefail', '-c', {code!r}], check=True)")
        elif not block["mark"] and block["language"] in ("python", "py"):
            parts.append(code)
    return "\n".join(parts)


def run_examples(page: str, folder: Path) -> subprocess.CompletedProcess:
    (folder / "page_examples.py").write_text(script(page), "utf-8")
    environment = os.environ | {"PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])}
    command = [sys.executable, "page_examples.py"]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=900)


@pytest.mark.parametrize("page", [page for page in PAGES if script(page.read_text("utf-8"))], ids=lambda p: p.name)
def test_examples_run(page, tmp_path):
    done = run_examples(page.read_text("utf-8"), tmp_path)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-4000:]


@pytest.mark.parametrize(
    ("page", "passes"),
    [
        ("```sh\nfalse\ntrue\n```", False),
        ("- item\n\n  ```python\n  1 / 0\n  ```", False),
        ("<!-- not run: it takes an hour -->\n```sh\nfalse\n```", True),
        ("<!-- file: a.txt -->\n```text\nhi\n```\n```sh\ngrep hi a.txt\n```", True),
        ("```python\nx = 1\n```\n```yaml\n: (\n```\n```python\nassert x\n```", True),
    ],
)
def test_a_broken_example_is_noticed(page, passes, tmp_path):
    assert (run_examples(page, tmp_path).returncode == 0) == passes


def prose(page: Path) -> str:
    return BLOCK.sub("", page.read_text("utf-8"))


def test_links_lead_somewhere():
    broken = []
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", re.sub(r"`[^`]*`", "", prose(page))):
            target = page.parent / path if path else page
            titles = re.findall(r"(?m)^#+ (.+)", prose(target)) if anchor and target.is_file() else []
            anchors = ["", *(re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles)]
            if not target.exists() or anchor not in anchors:
                broken.append(f"{page.name}: {path}#{anchor}")
    assert not broken
