"""Sweeps, overrides, cases, users' own files, and what counts as the same point."""

import json
import re

import pytest

import dmtsim
from dmtsim.bundled import CONFIGS, SCENARIOS, bundled_files
from dmtsim.scenario import points, scenario_schema
from dmtsim.scenario.document import Document
from dmtsim.scenario.sources import catalog
from dmtsim.transforms import get_transform, register_transform, registry


def settings_of(source, overrides=()):
    return [point.parts.settings for point in dmtsim.load_scenario(source, overrides).points()]


def plans(source):
    """All that the first point's link is built from, however its keys are spelt."""
    parts = next(dmtsim.load_scenario(source).points()).parts
    return re.sub("0x[0-9a-f]+", "", repr((parts.start_up(), parts.showtime())))


def identity(source):
    return next(dmtsim.load_scenario(source).points()).identity


def test_the_defaults():
    keys = dmtsim.load_scenario({}).resolved()
    assert (keys["profile"], keys["channel"], keys["mapping"], keys["transform"]) == (
        "adsl-down",
        "csa6",
        "adsl",
        "mdct",
    )
    assert keys["noise"]["awgn"] == -140
    assert keys["loading"] == {"mode": "max-rate", "margin": 6, "gap": 9.8}
    assert (keys["equalizer"], keys["training"]["symbols"]) == ({"type": "mmse", "taps": 16}, 2048)
    assert "coding" not in keys


def test_a_sweep_is_the_product_of_its_axes_in_order():
    sweep = {"transform": ["MDCT", "numpy"], "noise": {"boost": {"from": "0.1 dB", "to": 0.3, "step": 0.1}}}
    assert [point.params for point in dmtsim.load_scenario({"sweep": sweep}).points()] == [
        {"transform": name, "noise.boost": boost} for name in ("mdct", "numpy") for boost in (0.1, 0.2, 0.3)
    ]


@pytest.mark.parametrize(
    ("base", "key", "value", "same_as"),
    [
        (
            {"transform": "cooley-tukey"},
            "transform.wordlength",
            16,
            {"transform": {"backend": "cooley-tukey", "wordlength": 16}},
        ),
        ({"channel": "csa8"}, "channel.length", "1 km", {"channel": {"cable": "24awg", "length": 1000}}),
        ({}, "channel.segments[0].length", "1 km", {"channel": {"length": 1000}}),
        (
            {"channel": {"length": 500}},
            "channel.segments.0.cable",
            "cat5",
            {"channel": {"cable": "cat5", "length": 500}},
        ),
        ({"channel": "flat"}, "channel.taps", [1, 0.9], {"channel": {"taps": [1, 0.9]}}),
        ({"noise": {"awgn": -130}}, "noise.snr", 20, {"noise": {"snr": 20}}),
        ({"loading": {"mode": "max-rate", "margin": 3}}, "loading.bits", 4, {"loading": {"bits": 4}}),
        ({"training": "ideal"}, "training.symbols", 64, {"training": 64}),
        ({"coding": "none"}, "coding.reed_solomon.r", 4, {"coding": {"reed_solomon": {"n": 255, "r": 4}}}),
        (
            {"profile": "adsl-up"},
            "profile.cyclic_prefix",
            8,
            {"profile": {"base": "adsl-up", "cyclic_prefix": 8}},
        ),
    ],
)
def test_a_sweep_or_override_reaches_keys_that_the_file_leaves_out_or_shortens(base, key, value, same_as):
    assert plans(base | {"sweep": {key: [value]}}) == plans(same_as)
    assert plans(dmtsim.load_scenario(base, {key: value})) == plans(same_as)


def test_an_override_ends_an_axis_and_reaches_every_case():
    settings = settings_of("quickstart", ["transform=numpy", "sweep.noise.snr=[3, 4]"])
    assert [(each.transform.backend, each.noise.snr) for each in settings] == [
        ("numpy", 3),
        ("numpy", 4),
        ("numpy", None),
    ]


@pytest.mark.parametrize(
    "other",
    [
        {"seed": 2},
        {"noise": {"boost": 1}},
        {"noise": {"awgn": -139}},
        {"noise": {"impulses": [{}]}},
        {"transform": "numpy"},
        {"mapping": "gray"},
        {"coding": {"gain": 1}},
        {"profile": {"psd": -41}},
        {"frontend": {"splitter": True}},
        {"equalizer": {"delay": 40}},
    ],
)
def test_identity_follows_what_decides_the_counts(other):
    assert identity(other) != identity({})
    assert identity(other | {"name": "b", "stop": {"symbols": 3}}) == identity(other)


def test_points_that_differ_in_boost_or_given_bits_train_once(monkeypatch):
    trained, train_channel = [], points.train_channel
    monkeypatch.setattr(points, "train_channel", lambda parts: trained.append(parts) or train_channel(parts))
    sweep = {"noise.boost": [0, 1, 2], "loading.bits": [2, 4], "channel": ["csa1", "csa2"]}
    results = dmtsim.run({"sweep": sweep, "stop": {"symbols": 1}}, workers=2, progress=False)
    assert (len(results.points), len(trained)) == (12, 2)


def test_users_own_files_are_found_beside_the_file_that_names_them(tmp_path):
    (tmp_path / "lab").mkdir()
    (tmp_path / "lab/pair.yaml").write_bytes((CONFIGS / "cables/24awg.yaml").read_bytes())
    (tmp_path / "lab/hum.yaml").write_bytes((CONFIGS / "disturbers/isdn.yaml").read_bytes())
    (tmp_path / "lab/loop.yaml").write_text("segments: [{cable: pair.yaml, length: 12 kft}]")
    (tmp_path / "lab/Mine.yaml").write_text("base: adsl-up\ncyclic_prefix: 8")
    noise = "noise: {crosstalk: [{type: next, disturber: lab/hum.yaml}]}"
    (tmp_path / "s.yaml").write_text(f"profile: lab/Mine.yaml\nchannel: lab/loop.yaml\n{noise}")
    bundled = {
        "profile": {"base": "adsl-up", "cyclic_prefix": 8},
        "channel": "csa8",
        "noise": {"crosstalk": [{"type": "next", "disturber": "isdn"}]},
    }
    assert plans(tmp_path / "s.yaml") == plans(bundled)
    (tmp_path / "lab/pair.yaml").write_text("bt0:\n  r0: much")
    with pytest.raises(dmtsim.InputError, match=r"s\.yaml, line 2.*pair\.yaml, line 2: bt0\.r0"):
        identity(tmp_path / "s.yaml")
    (tmp_path / "lab/Mine.yaml").write_text("base: Mine.yaml")
    with pytest.raises(dmtsim.InputError, match="its own base"):
        identity(tmp_path / "s.yaml")


def test_a_registered_transform_runs_the_link_and_its_training(monkeypatch):
    class Halved:
        def ifft(self, tones):
            return get_transform("numpy").ifft(tones) / 2

        def fft(self, samples):
            return get_transform("numpy").fft(samples)

    monkeypatch.setattr(registry, "_registered", {})
    register_transform("halved", Halved)
    link = dmtsim.build_link({"transform": "Halved", "channel": "flat", "noise": {"snr": 40}})
    assert link.summary()["tones"]["snr_db"].mean() == pytest.approx(40 - 6.02, abs=0.05)
    assert not link.run_block(0).unit_errors.any()


@pytest.mark.slow
@pytest.mark.parametrize("name", bundled_files(SCENARIOS))
def test_a_bundled_scenario_asks_a_question_and_loads_again_from_its_resolved_form(name, monkeypatch):
    scenario = dmtsim.load_scenario(name)
    assert "?" in scenario.description
    monkeypatch.chdir(SCENARIOS)
    for stored in (json.loads(json.dumps(scenario.resolved())), Document.parse("", scenario.to_yaml()).data):
        again = dmtsim.load_scenario(stored)
        assert [(p.params, p.identity, p.stop) for p in again.points()] == [
            (p.params, p.identity, p.stop) for p in scenario.points()
        ]


@pytest.mark.slow
def test_the_json_schema_accepts_the_bundled_scenarios_and_refuses_a_misspelt_key():
    import jsonschema
    import yaml

    validator = jsonschema.Draft202012Validator(scenario_schema())
    validator.check_schema(scenario_schema())
    for name, path in bundled_files(SCENARIOS).items():
        validator.validate(yaml.safe_load(path.read_text(encoding="utf-8")))
        validator.validate(dmtsim.load_scenario(name).resolved())
    assert not validator.is_valid({"noise": {"boots": 3}})


def test_everything_in_the_catalog_has_a_description():
    assert all(text for entries in catalog().values() for text in entries.values())
    assert {"csa1", "csa8"} < catalog()["loops"].keys()
