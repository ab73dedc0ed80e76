"""Tables, plots and notes choose their units, and a page stays short however long a scenario's lists are."""

import numpy as np
import pytest

import dmtsim
from dmtsim.cli.table import print_points


@pytest.mark.parametrize(
    ("rate_hz", "unit", "rate"),
    [(1e3, "bit/s", "937.500"), (48e3, "kbit/s", "45.000"), (1e12, "Gbit/s", "937.500")],
)
def test_tables_and_verdicts_show_a_rate_in_its_own_unit(rate_hz, unit, rate, tmp_path, capsys):
    keys = {
        "profile": {"base": "generic", "sample_rate": rate_hz},
        "loading": {"bits": 2},
        "noise": {"snr": 30},
        "expect": {"net_rate": rate_hz / 2},
    }
    print_points(dmtsim.run(keys, out=tmp_path, progress=False).points)
    for text in (capsys.readouterr().out, (tmp_path / "report.html").read_text(encoding="utf-8")):
        assert f"et rate ({unit})" in text and rate in text
        assert f"{float(rate):g} {unit} meets" in text
        assert "Mbit/s" not in text


def test_a_report_abridges_long_lists(tmp_path):
    taps = np.r_[1, np.full(3000, 1.234e-7)]
    keys = {"profile": {"base": "generic", "sample_rate": 48000}, "channel": {"taps": taps}}
    results = dmtsim.run(keys | {"stop": {"symbols": 0}}, out=tmp_path, progress=False)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("1.234e-07") == 3 and "2997 more" in page
    assert (tmp_path / "results.json").read_text().count("1.234e-07") >= 3000
    assert not results.points[0]["notes"]  # a bare 48000 is not taken for kHz
