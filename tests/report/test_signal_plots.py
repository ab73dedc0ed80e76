"""The plots that need a link's signals, against theory; and the choice of points and axes."""

import csv
from pathlib import Path

import numpy as np
import pytest
from scipy.special import erfc

import dmtsim
from dmtsim.channel import get_loop

FLAT = {"channel": "flat", "equalizer": "none", "training": "ideal", "loading": {"bits": 4}}
RELEASED = Path(__file__).parents[1] / "runner/format1"


def curves(figure):
    return [line.get_xydata().T for line in figure.axes[0].lines]


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    sweep = {"loading.bits": [2, 4], "noise.snr": [15, 25]}
    dmtsim.run(FLAT | {"sweep": sweep, "stop": {"symbols": 100}}, progress=False).save(folder)
    return dmtsim.load_results(folder)


@pytest.fixture(scope="module")
def reach():
    keys = {
        "sweep": {"channel.length": ["300 m", "3 km", "7 km"]},
        "training": "ideal",
        "stop": {"symbols": 1},
    }
    return dmtsim.run(keys, progress=False)


def test_the_spectra_have_the_levels_of_profile_loop_and_noise():
    link = dmtsim.build_link(
        {"loading": {"bits": 2}, "noise": {"awgn": -130, "boost": 5}, "training": "ideal"}
    )
    (mhz, sent), (_, received), (_, noise) = curves(link.plot_spectrum())
    band = (mhz > 0.3) & (mhz < 1)
    gain_db = 20 * np.log10(np.abs(get_loop("csa6").insertion_gain(mhz[band] * 1e6)))
    assert sent[band].mean() == pytest.approx(-40, abs=0.1)
    np.testing.assert_allclose((received - sent)[band], gain_db, atol=0.6)  # each estimate scatters
    assert np.mean((received - sent)[band] - gain_db) == pytest.approx(0, abs=0.05)
    assert noise.mean() == pytest.approx(-125, abs=0.1)
    np.testing.assert_allclose(curves(link.plot_loss())[0][1][-1], -link.summary()["tones"]["channel_db"][-1])


def test_a_stored_points_constellation_has_its_noise(stored):
    figure = stored.plot_constellation(100, point={"loading.bits": 4, "noise.snr": "25 dB"})
    (x, y), sent = curves(figure)
    error = (x % 2 - 1) ** 2 + (y % 2 - 1) ** 2
    assert sent.shape == (2, 16)
    assert 10 * np.log10(10 / error.mean()) == pytest.approx(25, abs=0.3)


@pytest.mark.parametrize("clock", [None, {"offset": "50 ppm"}])
def test_before_the_feq_the_same_points_have_the_loops_loss_and_phase(clock):
    link = dmtsim.build_link({"channel": {"length": "300 m"}, "equalizer": "none", "clock": clock})
    figure = link.plot_constellation(100, symbols=200)  # with two sync symbols among them
    after, before = (axes.lines[0].get_xydata() @ [1, 1j] for axes in figure.axes)
    gain, tones = np.mean(before / after), link.summary()["tones"]
    loop_db = tones["channel_db"][tones["index"] == 100].item()
    np.testing.assert_allclose(before, gain * after, rtol=0.01)
    assert 20 * np.log10(abs(gain)) == pytest.approx(loop_db, abs=0.05) and loop_db < -3
    assert f"gain {loop_db:.1f} dB, phase {np.angle(gain, deg=True):.0f}°" in figure.axes[1].get_title()


def test_the_papr_without_clipping_is_that_of_gaussian_samples(stored):
    (level_db, share), theory = curves(stored.plot_papr())
    gaussian = 1 - (1 - erfc(np.sqrt(10 ** (level_db / 10) / 2))) ** 512
    assert np.count_nonzero((share > 0.05) & (share < 0.95)) >= 8
    np.testing.assert_allclose(share[share > 0.05], gaussian[share > 0.05], rtol=0.2)
    np.testing.assert_allclose(np.interp(level_db, *theory)[share > 0.01], gaussian[share > 0.01], rtol=1e-3)


def test_the_paprs_theory_follows_the_fft_size_and_lies_above_a_signal_of_few_tones():
    figure = dmtsim.build_link(FLAT | {"profile": "adsl-up"}).plot_papr()
    assert "64 independent" in figure.legends[0].get_texts()[1].get_text()
    measured_db, theory_db = (np.interp(-0.01, -share, level_db) for level_db, share in curves(figure))
    assert 0.1 < theory_db - measured_db < 0.5


def test_errors_per_tone_add_up(stored):
    assert curves(stored.plot_errors(point=2))[0][1].sum() == stored.points[2]["bit_errors"] > 0
    link = dmtsim.build_link(FLAT | {"noise": {"snr": 15}})
    wrong = curves(link.plot_errors(symbols=500))[0][1].sum()
    assert wrong / (500 * 222 * 4) == pytest.approx(link.summary()["ber_theory"], rel=0.1)


def test_a_sweep_of_snr_is_drawn_against_ebn0(stored):
    figure = stored.plot_ber(x="ebn0_db")
    assert figure.axes[0].get_xlabel() == "Eb/N0 (dB), without the prefix's energy"
    measured = {round(x[0], 2): y[0] for x, y in curves(figure) if x.size == 2 and np.isnan(y[1])}
    assert measured[8.98] == stored.points[2]["ber"]


def test_the_default_point_is_neither_the_shortest_loop_nor_the_longest(reach):
    assert "length 3 km" in reach.plot_spectrum().get_suptitle()
    assert len(curves(reach.plot_tones(point=[0, {"channel.length": 7000}]))) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"point": 3}, "numbered 0 to 2"),
        ({"point": {"length": "3 km"}}, "did you mean 'channel.length'"),
        ({"point": {"channel.length": "4 km"}}, "there are: 300 m, 3 km, 7 km"),
        ({"point": "3 km"}, "point is a number, or swept keys"),
        ({"tone": 5}, "the nearest that does is 33"),
        ({"symbols": 0}, "symbols"),
    ],
)
def test_a_wrong_choice_is_explained(reach, options, message):
    with pytest.raises(dmtsim.InputError, match=message):
        reach.plot_constellation(**options)


def test_a_link_is_built_again_from_the_scenarios_files_unless_they_have_changed(tmp_path):
    table = tmp_path / "noise.csv"
    table.write_text("frequency (Hz),noise (dBm/Hz)\n1000,-100\n2000000,-100\n")
    (tmp_path / "my.yaml").write_text(
        "{channel: flat, equalizer: none, noise: {file: noise.csv}, stop: {symbols: 1}}"
    )
    dmtsim.run(tmp_path / "my.yaml", progress=False).save(tmp_path / "results/my")
    results = dmtsim.load_results(tmp_path / "results/my")
    assert curves(results.plot_spectrum())[2][1].mean() == pytest.approx(-100, abs=0.2)
    table.write_text(table.read_text().replace("-100", "-110"))
    with pytest.raises(dmtsim.InputError, match="comes out differently"):
        results.plot_spectrum()
    table.unlink()
    with pytest.raises(dmtsim.InputError, match=r"noise\.csv"):
        results.plot_spectrum()


def test_released_results_plot_or_say_what_they_lack():
    results = dmtsim.load_results(RELEASED)
    for plot in (results.plot_ber, results.plot_tones, results.plot_loss):
        assert plot().axes[0].has_data()
    for plot in (results.plot_errors, lambda: results.plot_ber(x="ebn0_db")):
        with pytest.raises(dmtsim.InputError, match=r"release 0\.1"):
            plot()


def test_the_tables_go_to_csv(reach, tmp_path):
    reach.save_tones(tmp_path / "tones.csv", point=2)
    rows, tones = (
        list(csv.DictReader((tmp_path / "tones.csv").read_text().splitlines())),
        reach.points[2]["tones"],
    )
    assert list(rows[0].items())[:4] == [
        ("point", "2"),
        ("channel.length", "7000.0"),
        ("tone", "33"),
        ("frequency_hz", "142312.5"),
    ]
    assert [float(row["snr_db"]) for row in rows] == tones["snr_db"].tolist()
    assert rows[-1]["gain_db"] == ""
