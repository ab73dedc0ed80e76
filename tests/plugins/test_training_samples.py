"""Equalizer designs that learn from training's samples."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import oaconvolve

import dmtsim
from benchmarks.loopback import loopback_cluster
from dmtsim.modem.sounder import Sounder
from dmtsim.plugins import registry
from dmtsim.plugins.calling import Call
from dmtsim.plugins.trial import Role, trial

MANUAL = Path(__file__).parents[2] / "docs/own-algorithms.md"
RLS_SOURCE = re.search(r"^def rls\(.*?(?=\n\n\n)", MANUAL.read_text("utf-8"), re.DOTALL | re.MULTILINE)[0]


@pytest.fixture
def rls(project):
    """The manual's example, registered as `rls`. It is given no response at all."""
    exec(RLS_SOURCE, names := {"np": np})

    def blind(_, sent_samples, received_samples, taps, delay, cyclic_prefix, late=0):
        received = np.roll(received_samples, late)
        return names["rls"](None, sent_samples, received, taps, delay, cyclic_prefix, steps=2500)

    dmtsim.register_equalizer("rls", blind)


@pytest.fixture
def calls(project):
    """For each call of the design `spy`: the delay, and the power of what the response does not explain."""
    seen = []

    def spy(response, sent_samples, received_samples, taps, delay, cyclic_prefix):
        assert sent_samples.ndim == 1 and sent_samples.shape == received_samples.shape
        rest = received_samples - oaconvolve(sent_samples, response)[: sent_samples.size]
        seen.append(
            {"delay": delay, "v2": rest.var(), "db": 10 * np.log10(rest.var() / received_samples.var())}
        )
        sent_samples[:] = received_samples[:] = 0  # the next call must not notice
        return dmtsim.modem.design_teq(response, taps, cyclic_prefix, delay, noise_autocorrelation=1e-10)

    dmtsim.register_equalizer("spy", spy)
    return seen


def rate(scenario):
    return dmtsim.build_link(scenario).summary()["net_rate_bps"]


@pytest.mark.parametrize(
    "scenario", [{"channel": "csa6"}, {"channel": "csa4", "training": "ideal"}, {"profile": "adsl-up"}]
)
def test_rls_on_the_samples_alone_reaches_the_rate_of_mmse(rls, scenario):
    assert rate(scenario | {"equalizer": "rls"}) > 0.99 * rate(scenario | {"equalizer": "mmse"})


def test_rls_on_misaligned_samples_does_not(rls):
    assert rate({"equalizer": {"type": "rls", "options": {"late": 64}}}) < 0.9 * rate({"equalizer": "mmse"})


@pytest.mark.parametrize(
    "scenario",
    [
        {},
        {"training": "ideal"},
        {"transform": {"wordlength": 16}},
        {"profile": "adsl-up", "clock": {"offset": "50 ppm"}},
        # The window starts before this response, which therefore gets zeros in front.
        {"channel": {"taps": [1, 0.5]}, "training": "ideal", "equalizer": {"type": "spy", "delay": -9}},
    ],
)
def test_the_samples_are_aligned_with_the_response(calls, scenario):
    dmtsim.build_link({"equalizer": "spy"} | scenario)
    assert calls and all(call["db"] < -45 for call in calls)  # a slip of one sample gives about -5 dB


@pytest.mark.parametrize("training", ["ideal", 512])
def test_the_received_samples_hold_the_lines_noise(calls, training):
    dmtsim.build_link({"equalizer": "spy", "training": training, "noise": {"awgn": "-110 dBm/Hz"}})
    assert calls[0]["v2"] == pytest.approx(1e-14 * 100 * 2.208e6 / 2, rel=0.03)


@pytest.mark.parametrize(
    "impairment",
    [{"frontend": {"adc_bits": 8}}, {"echo": {"canceller": 0}}, {"stages": {"receive": "coarse"}}],
)
def test_the_received_samples_hold_the_receivers_impairments(calls, impairment):
    dmtsim.register_stage("coarse", lambda samples: samples.round(3))
    dmtsim.build_link({"equalizer": "spy"})
    clean_v2 = calls[-1]["v2"]
    dmtsim.build_link({"equalizer": "spy"} | impairment)
    assert calls[-1]["v2"] > 10 * clean_v2


def test_the_design_is_called_at_a_few_delays_or_at_the_given_one(calls):
    dmtsim.build_link({"equalizer": "spy"})
    assert len({call["delay"] for call in calls}) == 5
    calls.clear()
    link = dmtsim.build_link({"equalizer": {"type": "spy", "delay": 30}})
    assert len({call["delay"] for call in calls}) == 1 and link.summary()["equalizer"]["delay"] == 30


def test_no_samples_are_made_for_a_design_that_does_not_ask(project, monkeypatch):
    dmtsim.register_equalizer("plain", lambda response: [1, -0.9])
    monkeypatch.delattr(Sounder, "burst")
    assert rate({"equalizer": "plain", "training": "ideal"}) > 0


def test_the_trial_gives_aligned_samples(calls):
    profile = dmtsim.build_link().chain.profile
    sketches = trial(Role(Call(registry.plugins_of(registry.EQUALIZER)["spy"], {}), profile, taps=16))
    assert not any(each.failure for each in sketches)
    assert calls and all(call["db"] == pytest.approx(-40, abs=1) for call in calls)


@pytest.mark.slow
def test_a_recording_gives_aligned_samples_from_which_rls_learns(rls, calls):
    scenario, data = {"channel": "csa4", "clock": {"offset": "30 ppm"}}, bytes(range(256)) * 20
    link = dmtsim.build_link(scenario)
    recording, probe = link.propagate(link.transmit(data)), link.propagate(dmtsim.probe(scenario))
    dmtsim.receive(scenario | {"equalizer": "spy"}, recording)
    assert calls and all(call["db"] < -45 for call in calls)
    got = dmtsim.receive(scenario | {"equalizer": "rls"}, recording)
    assert got.data == data and got.summary()["equalizer"]["type"] == "rls"
    ours, theirs = (dmtsim.train(scenario | {"equalizer": each}, probe) for each in ("rls", "mmse"))
    assert ours.tones["snr_db"].mean() > theirs.tones["snr_db"].mean() - 0.3  # measured on the recording
    assert ours.tones["bits"].sum() > 0.98 * theirs.tones["bits"].sum()


@pytest.mark.slow
def test_retraining_gives_samples_with_the_noise_of_that_time(calls):
    timeline = {
        "duration": "4 s",
        "events": [{"at": "0.3 s", "boost": "20 dB"}],
        "retrain": {"after": "1 s", "takes": "0.5 s"},
    }
    scenario = {"equalizer": "spy", "noise": {"awgn": "-130 dBm/Hz"}, "timeline": timeline}
    link, state = dmtsim.build_link(scenario), None
    for block in range(14):
        state = link.run_block(block, state=state).record.state
    assert calls[-1]["v2"] == pytest.approx(100 * calls[0]["v2"], rel=0.1)


@pytest.mark.slow
def test_a_cluster_counts_the_same_errors(project):
    project(mine_py=f'import numpy as np\nimport dmtsim\n{RLS_SOURCE}\ndmtsim.register_equalizer("rls", rls)')
    registry.load_plugin("mine.py")
    scenario = {"equalizer": "rls", "noise": {"boost": 9}, "stop": {"symbols": 500}}
    (local,) = dmtsim.run(scenario, progress=False).points
    with loopback_cluster(workers=1) as cluster:
        (remote,) = dmtsim.run(scenario, scheduler=cluster.address, progress=False).points
    assert remote["bit_errors"] == local["bit_errors"] > 0
