import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import cosim

HERE = Path(__file__).parent


@pytest.fixture(scope="session")
def plant_run(tmp_path_factory):
    """A real run with every carrier, a pipeline, queues and a feeder."""
    return cosim.run(HERE / "plant.yaml", out=tmp_path_factory.mktemp("plant") / "run")


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    scenario = cosim.load_scenario(HERE.parent / "cases/price-spike.yaml")
    out = tmp_path_factory.mktemp("study") / "study"
    vary = {"forecast.nrmse": [0.3, 0.1]}
    return cosim.study(scenario, ["rules", "day_ahead", "oracle"], runs=2, vary=vary, workers=0, out=out)


@pytest.fixture
def stored(tmp_path):
    """Writes and opens a run's folder with the given columns, and generated values where a column has None."""

    def store(columns, *, days=1, start="2024-06-03", step="1h", kinds=None, **summary):
        folder = tmp_path / "run"
        folder.mkdir()
        first, last = (pd.Timestamp(start, tz="Europe/Berlin") + pd.DateOffset(days=n) for n in (0, days))
        times = pd.date_range(first.tz_convert("UTC"), last.tz_convert("UTC"), freq=step, inclusive="left", name="time")
        random = np.random.default_rng(1)
        values = {name: random.normal(1, 1, len(times)) if v is None else v for name, v in columns.items()}
        pd.DataFrame(values, index=times, dtype=float).to_parquet(folder / "timeseries.parquet", use_dictionary=False)
        sites = {}
        for name, kind in (kinds or {}).items():
            site, device = name.split(".")
            sites.setdefault(site, {"devices": {}})["devices"][device] = {"type": kind}
        (folder / "scenario.yaml").write_text(yaml.dump({"timezone": "Europe/Berlin", "step": step, "sites": sites}))
        known = {"format": 1, "status": "complete", "name": "case", "controller": "mpc", "days": days, "seed": 0}
        known |= {"currency": "EUR", "total_cost": 3.0, "costs": {"day_ahead": 5.0, "imbalance": -2.0}}
        (folder / "summary.json").write_text(json.dumps(known | summary))
        return cosim.load_results(folder)

    return store


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not chromium:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        # Chromium's sandbox does not start as root.
        yield playwright.chromium.launch(executable_path=chromium, args=["--no-sandbox"])


@pytest.fixture
def visit(browser):
    """Opens a report, far from the run's time zone. The test fails on any console message or request."""
    context, noise = browser.new_context(timezone_id="Asia/Tokyo", viewport={"width": 1240, "height": 900}), []
    context.set_default_timeout(120_000)

    def open_report(path):
        page = context.new_page()
        page.on("console", lambda message: noise.append(message.text))
        page.on("pageerror", lambda error: noise.append(str(error)))
        page.on("request", lambda sent: sent.url.startswith(("file:", "data:", "blob:")) or noise.append(sent.url))
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-state=drawn]")
        return page

    yield open_report
    context.close()
    assert not noise
