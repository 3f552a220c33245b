import openpyxl
import pandas as pd
import pytest

import cosim

FORMULA = '=HYPERLINK("x","y")'


@pytest.mark.parametrize("name", ["run.csv", "run.xlsx"])
def test_values_and_both_clocks_come_back(stored, tmp_path, name):
    results = stored({"süd.roof.power_kw": None, "grid.0.voltage_pu": float("nan")}, start="2024-10-27")
    path = results.export(tmp_path / name)
    table = pd.read_excel(path) if path.suffix == ".xlsx" else pd.read_csv(path, parse_dates=[0, 1])
    assert list(table["time_utc"].dt.tz_localize("UTC")) == list(results.timeseries.index)
    assert list(table["time_local"].dt.hour[:5]) == [0, 1, 2, 2, 3]
    pd.testing.assert_frame_equal(table.iloc[:, 2:], results.timeseries.reset_index(drop=True), rtol=1e-12)


def test_names_never_become_formulas(stored, tmp_path):
    results = stored({"-a1.roof.power_kw": -1, "=b.c.d": 2}, name=FORMULA, currency="@SUM(1)", controller="a\x07")
    book = openpyxl.load_workbook(results.export(tmp_path / "run.xlsx"))
    cells = {cell.value: cell.data_type for sheet in book for row in sheet for cell in row}
    assert cells[FORMULA] == cells["=b.c.d"] == "s" and "f" not in cells.values()
    series = pd.read_csv(results.export(tmp_path / "run.csv"))
    assert list(series.columns[2:]) == ["'-a1.roof.power_kw", "'=b.c.d"] and series.iloc[0, 2] == -1
    summary = pd.read_csv(results.export(tmp_path / "summary.csv", "summary"), index_col="key")["value"]
    assert list(summary[["name", "currency", "costs.imbalance"]]) == [f"'{FORMULA}", "'@SUM(1)", "-2.0"]


def test_a_refused_export_changes_nothing(stored, tmp_path, monkeypatch):
    results = stored({"market.price_per_mwh": 1})
    (tmp_path / "mine.csv").write_text("kept")
    monkeypatch.setattr("cosim.report.export.EXCEL_ROWS", 10)
    for name, table, remedy in [
        ("mine.csv", None, "another name"),
        ("new.ods", None, ".csv or .xlsx"),
        ("new.csv", "sumary", "'summary'"),
        ("new.xlsx", None, "larger than an Excel sheet"),
    ]:
        with pytest.raises(cosim.InputError, match=remedy):
            results.export(tmp_path / name, table)
    assert (tmp_path / "mine.csv").read_text() == "kept" and not list(tmp_path.glob("new*"))
