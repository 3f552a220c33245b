"""Tables on a narrow terminal."""

import sys

from rich.text import Text

from cosim.cli.study_tables import print_table


def test_a_wide_table_fits_the_terminal_and_keeps_every_figure(capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "60")
    figures = [f"{n},000.00 to {n},999.99" for n in range(1, 6)]
    print_table("Costs", ["controller"], list("abcde"), [["mpc", *figures]])
    print_table("Failures", ["controller", "error"], [], [["mine", "a long story " * 9 + "ends"]])
    lines = [text for line in capsys.readouterr().out.splitlines() if (text := line.rstrip())]
    assert max(len(Text.from_ansi(line)) for line in lines) <= 60
    assert all(any(line.startswith("mpc") and figure in line for line in lines) for figure in figures)
    assert lines[-1].endswith("ends")
