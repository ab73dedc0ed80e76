"""Users' own equalizers, loading rules, noise and stages."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import dmtsim
from dmtsim.plugins import registry
from dmtsim.transforms import registry as transform_registry

OWN_PARTS = Path(__file__).with_name("own_parts.py")
EVERY_KIND = {
    "equalizer": {"type": "my-mmse", "options": {"noise_weight": 2}},
    "loading": {"mode": "rounded-down", "margin": 3},
    "noise": {"sources": "hiss", "boost": 8},
    "stages": {"transmit": "limiter", "receive": "smooth"},
    "sweep": {"equalizer.type": ["my-mmse", "least-squares"]},
    "stop": {"symbols": 1500},
}


@pytest.fixture(autouse=True)
def own_parts(monkeypatch):
    monkeypatch.setattr(registry, "_plugins", {})
    monkeypatch.setattr(transform_registry, "_registered", {})
    monkeypatch.setattr(sys, "path", list(sys.path))
    registry.load_plugin(str(OWN_PARTS))


def summary(scenario):
    return dmtsim.build_link(scenario).summary()


def counts(points):
    return [(point["bits"], point["bit_errors"], point["identity"]) for point in points]


def command(*arguments, cwd, **environment):
    env = os.environ | environment
    return subprocess.run(
        [sys.executable, "-m", "dmtsim", *arguments], cwd=cwd, env=env, capture_output=True, text=True
    )


@pytest.mark.parametrize("channel", ["csa4", "csa6", {"length": 5000}])
@pytest.mark.parametrize(("own", "built_in"), [("my-mmse", "mmse"), ("least-squares", "per-tone")])
def test_a_built_in_equalizer_written_again_gives_its_rate(channel, own, built_in):
    ours, theirs = (
        summary({"channel": channel, "equalizer": each})["net_rate_bps"] for each in (own, built_in)
    )
    assert theirs > 0
    assert ours == pytest.approx(theirs, rel=0.005)


@pytest.mark.slow
def test_counts_are_equal_from_python_the_command_line_and_a_cluster(tmp_path):
    distributed = pytest.importorskip("distributed")
    local = dmtsim.run(EVERY_KIND, progress=False).points
    assert all(point["bit_errors"] for point in local)
    (tmp_path / "own.yaml").write_text(json.dumps(EVERY_KIND))
    done = command("run", "own.yaml", "--plugin", str(OWN_PARTS), "--json", "--workers", "1", cwd=tmp_path)
    assert counts(json.loads(done.stdout)["points"]) == counts(local)
    settings = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**settings) as cluster, distributed.Client(cluster) as client:
        assert counts(dmtsim.run(EVERY_KIND, scheduler=client, progress=False).points) == counts(local)


@pytest.mark.slow
def test_an_installed_package_needs_no_flag_and_a_scenario_alone_runs_no_code(tmp_path):
    (tmp_path / "s.yaml").write_text("stages: {transmit: limiter}")
    site = tmp_path / "site"
    (site / "mine-1.dist-info").mkdir(parents=True)
    (site / "mine.py").write_bytes(OWN_PARTS.read_bytes())
    path = os.pathsep.join([str(site), *sys.path])
    assert "--plugin" in command("check", "s.yaml", cwd=tmp_path, PYTHONPATH=path).stderr
    (site / "mine-1.dist-info/METADATA").write_text("Name: mine\nVersion: 1\n")
    (site / "mine-1.dist-info/entry_points.txt").write_text("[dmtsim.plugins]\nmine = mine\n")
    assert "OK" in command("check", "s.yaml", cwd=tmp_path, PYTHONPATH=path).stdout


def test_own_noise_has_its_level_in_training_and_under_a_boost():
    scenario = {
        "channel": {"taps": [1e-3]},
        "equalizer": "none",
        "loading": {"bits": 2},
        "stop": {"symbols": 2000},
    }
    source = {"type": "hiss", "options": {"level_dbm_hz": "-116 dBm/Hz"}}
    for training in (2048, "ideal"):
        noise = {"awgn": None, "sources": source, "boost": 6}
        [point] = dmtsim.run(scenario | {"noise": noise, "training": training}, progress=False).points
        assert point["tones"]["snr_db"].mean() == pytest.approx(16, abs=0.1)
        assert point["snr_db"] == pytest.approx(10, abs=0.1)
        assert [point["ber"], point["ber_theory"]] == pytest.approx([7.83e-4] * 2, rel=0.15)


def test_noise_that_is_not_steady_spares_training():
    [point] = dmtsim.run({"noise": {"sources": "late-hiss"}, "stop": {"symbols": 100}}, progress=False).points
    assert point["net_rate_bps"] == summary({})["net_rate_bps"]
    assert point["likely_cause"] == "noise of your own, which training never meets"


def test_a_stage_does_what_the_same_built_in_does():
    scenario = {"channel": "flat", "equalizer": "none", "loading": {"bits": 10}, "stop": {"symbols": 2000}}
    stage = {"stages": {"transmit": {"type": "limiter", "options": {"limit_db": 10}}}}
    own, built_in = (
        dmtsim.run(scenario | each, progress=False).points[0]
        for each in (stage, {"frontend": {"clipping": 10}})
    )
    assert own["bit_errors"] == built_in["bit_errors"] > 0


def test_bytes_cross_a_link_with_stages():
    link = dmtsim.build_link(
        {"stages": {"transmit": {"type": "limiter", "options": {"limit_db": 20}}, "receive": "smooth"}}
    )
    data = bytes(range(256)) * 40
    assert link.send(data) == link.receive(link.propagate(link.transmit(data)))[: len(data)] == data


def test_options_are_swept_beside_built_ins_and_load_again():
    sweep = {
        "loading.mode": ["max-rate", "rounded-down"],
        "loading.options.step": {"from": 1, "to": 2, "step": 1},
    }
    results = dmtsim.run({"sweep": sweep | {"loading.margin": [6]}, "stop": {"symbols": 1}}, progress=False)
    best, same, floored, even = results.points
    assert best["net_rate_bps"] == same["net_rate_bps"] > floored["net_rate_bps"] > even["net_rate_bps"]
    assert not (even["tones"]["bits"] % 2).any()
    assert even["params"]["loading.options.step"] == 2
    assert counts(dmtsim.run(results.scenario, progress=False).points) == counts(results.points)


def test_an_edited_transform_does_not_return_the_old_result(tmp_path):
    def errors(bits):
        namespace = {"np": np}
        exec(
            "class Coarse:\n"
            "    def ifft(self, tones): return np.fft.irfft(tones, 2 * tones.shape[-1])\n"
            f"    def fft(self, x): return np.fft.rfft(np.round(x * 2**{bits}) / 2**{bits})[..., :-1]\n",
            namespace,
        )
        dmtsim.register_transform("coarse", namespace["Coarse"])
        scenario = {"channel": "flat", "transform": "coarse", "loading": {"bits": 8}, "stop": {"symbols": 50}}
        return dmtsim.run(scenario, out=tmp_path, progress=False).points[0]["bit_errors"]

    assert errors(20) == 0 < errors(0)


@pytest.mark.parametrize(
    ("register", "keys"),
    [
        (dmtsim.register_equalizer, {"equalizer": "bad"}),
        (dmtsim.register_loading, {"loading": "bad"}),
        (dmtsim.register_noise, {"noise": {"sources": "bad"}}),
        (dmtsim.register_stage, {"stages": {"receive": "bad"}}),
    ],
)
@pytest.mark.parametrize(
    ("code", "message"),
    [
        (lambda x: 1 / 0, r"'bad' raised ZeroDivisionError: division by zero \(test_plugins.py, line"),
        (lambda x: np.ones((2, 2)), r"'bad' returned float64 of shape \(2, 2\)"),
        (lambda x: None, "'bad' returned None"),
        (lambda x: x * np.nan, "'bad' returned NaN"),
        (lambda x: np.full(x.shape, 1e200), r"'bad' returned 1e\+200 among"),
        (lambda x, level: x, "'bad' needs the option `level`"),
    ],
)
def test_a_faulty_plugin_is_named(register, keys, code, message):
    register("bad", code)
    with pytest.raises(dmtsim.InputError, match=message):
        dmtsim.run(keys | {"stop": {"symbols": 1}}, progress=False)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"equalizer": {"type": "my-mmse", "options": {"noise_wieght": 1}}}, "did you mean 'noise_weight'"),
        ({"equalizer": {"type": "my-mmse", "options": {"noise_weight": "much"}}}, "must be a number"),
        ({"stages": {"transmit": "limiter"}, "training": "ideal"}, "cannot know"),
        ({"loading": {"bits": [2, 2]}}, "222 data tones"),
        ({"loading": {"bits": [2] * 256}}, "loads tone 0"),
        ({"equalizer": {"coefficients": [0, 0]}}, "not all zero"),
    ],
)
def test_mistakes_in_the_keys(keys, message):
    with pytest.raises(dmtsim.InputError, match=message):
        dmtsim.load_scenario(keys)


def test_a_given_table_and_given_coefficients_are_used_as_they_are():
    trained = summary({})
    bits, teq = np.maximum(trained["tones"]["bits"] - 1, 2), trained["equalizer"]["coefficients"]
    by_tone = np.bincount(trained["tones"]["index"], bits, 256)
    for table in (bits, by_tone):
        given = summary({"loading": {"bits": table}, "equalizer": {"coefficients": teq}})
        assert given["tones"]["bits"].tolist() == bits.tolist()
        assert given["equalizer"]["coefficients"] == teq
        assert given["tones"]["snr_db"].mean() == pytest.approx(trained["tones"]["snr_db"].mean(), abs=0.05)


def test_a_stage_that_changes_the_power_says_so():
    dmtsim.register_stage("louder", lambda samples: 2 * samples)
    facts = summary({"stages": {"transmit": "louder"}, "loading": {"bits": 2}, "channel": "flat"})
    assert facts["transmit_power_dbm"] == pytest.approx(19.83 + 6.02, abs=0.05)
    assert "+6.0 dB" in facts["notes"][-1]


@pytest.mark.parametrize("scale", [1e200, 1e-200, 0])
@pytest.mark.parametrize("kind", ["teq", "per-tone", "gains", "stage", "transform"])
def test_an_absurd_scale_is_named(kind, scale):
    class Scaled:
        def ifft(self, tones):
            return scale * np.fft.irfft(tones, 2 * tones.shape[-1])

        def fft(self, samples):
            return np.fft.rfft(samples)[..., :-1]

    dmtsim.register_equalizer("bad", lambda response: [scale, -scale])
    dmtsim.register_equalizer("bad weights", lambda x: np.full(x.shape[1:], scale), per_tone=True)
    dmtsim.register_loading("bad", lambda snr_db: (np.full(snr_db.size, 2), np.full(snr_db.size, scale)))
    dmtsim.register_stage("bad", lambda samples: scale * samples)
    dmtsim.register_transform("bad", Scaled)
    keys = {
        "teq": {"equalizer": "bad"},
        "per-tone": {"equalizer": {"type": "bad weights", "taps": 2}},
        "gains": {"loading": "bad"},
        "stage": {"stages": {"transmit": "bad"}},
        "transform": {"transform": "bad"},
    }[kind]
    with pytest.raises(dmtsim.InputError, match=r"^the [a-z ]+ 'bad"):
        dmtsim.run(keys | {"profile": "adsl-up", "training": 64, "stop": {"symbols": 1}}, progress=False)


def test_an_option_with_a_unit_takes_it_in_a_range_and_in_a_search():
    key, noise = "noise.sources.0.options.level_dbm_hz", {"sources": "hiss"}
    swept = {"from": "-120 dBm/Hz", "to": "-110 dBm/Hz", "step": "5 dB"}
    assert dmtsim.load_scenario({"noise": noise, "sweep": {key: swept}}).axes[key] == [-120, -115, -110]
    find = {"key": key, "ber": 1e-3, "tolerance": "0.2 dB"}
    for more, overrides in (({"between": ["-130 dBm/Hz", -100]}, {}), ({}, {key: "-115 dBm/Hz"})):
        [point] = dmtsim.load_scenario({"noise": noise, "find": find | more}, overrides).points()
        assert (point.find.target.start, point.find.target.tolerance) == (-115, 0.2)
    with pytest.raises(dmtsim.InputError, match="from"):
        dmtsim.load_scenario({"noise": noise, "sweep": {key: swept | {"from": "low"}}})
