"""What the report says about presets. The scenarios are real, and their figures made up."""

import pytest
import yaml

import dmtsim
from dmtsim.report.page import report_html
from dmtsim.report.presets import preset_advice, preset_keys
from dmtsim.report.study import Study
from dmtsim.scenario.preset_files import SECTIONS


@pytest.fixture
def stored(point, results):
    def make(keys):
        scenario = dmtsim.load_scenario(keys)
        points = [point(each.params, preset=each.parts.settings.preset) for each in scenario.points()]
        return results(points, **scenario.resolved())

    return make


def sections(keys):
    return [
        each.parts.settings.model_dump(include=set(SECTIONS)) for each in dmtsim.load_scenario(keys).points()
    ]


def test_the_keys_shown_give_the_same_link_without_the_preset(stored):
    keys = {"sweep": {"preset": ["typical", "crowded"], "profile": ["adsl-up", "vdsl2-17a-down"]}}
    record = stored(keys)
    for shown, point, expected in zip(preset_keys(record), record.points, sections(keys), strict=True):
        preset, profile = point["params"].values()
        assert (
            f"`preset: {preset}`" in shown.caption
            and f"1 of the 4 points (`profile` {profile})" in shown.caption
        )
        typed = yaml.safe_load(shown.listing)
        assert sections(typed | {"profile": {"base": profile} | typed.get("profile", {})}) == [expected]


def test_the_scenarios_own_keys_are_not_shown_as_the_presets(stored):
    case = {"name": "real", "preset": "typical", "frontend": {"splitter": {"order": 5}}, "coding": "none"}
    record = stored({"also": [case | {"sweep": {"loading.margin": [3, 6]}}]})
    (shown,) = preset_keys(record)
    keys = yaml.safe_load(shown.listing)
    assert keys.keys() == {"frontend", "noise"}
    assert keys["frontend"] == {"adc_bits": 14, "splitter": {"highpass": "20 kHz"}}
    assert "for 2 of the 3 points (`case` real" in shown.caption
    assert "adc_bits: 14" in report_html(Study.of([record]), [])


def test_a_preset_file_that_is_gone_does_not_stop_the_report(stored, tmp_path):
    (file := tmp_path / "mine.yaml").write_text("all: {coding: {trellis: true}}")
    record = stored({"preset": str(file)})
    assert "trellis: true" in report_html(Study.of([record]), [])
    file.unlink()
    assert "cannot be shown" in report_html(Study.of([record]), [])


@pytest.mark.parametrize(
    ("text", "applies"),
    [
        ("{}", True),
        ("{profile: vdsl2-17a-down, sweep: {channel.length: [300, 600]}}", True),
        ("{loading: {rate: 2 Mbit/s}, noise: {awgn: -130, boost: 3}}", True),
        ("preset: typical", False),
        ("sweep: {preset: [textbook, typical]}", False),
        ("channel: flat", False),
        ("channel: {taps: [1, 0.5]}", False),
        ("loading: {bits: 4}", False),
        ("profile: {cyclic_prefix: 16}", False),
        ("noise: {snr: 30}", False),
        ("noise: {crosstalk: [{type: fext, disturber: self}]}", False),
        ("sweep: {coding.trellis: [false, true]}", False),
        ("sweep: {equalizer: [mmse, none]}", False),
        ("also: [{transform: {wordlength: 12}}]", False),
    ],
)
def test_typical_is_suggested_only_to_those_who_ask_what_a_line_carries(text, applies, stored):
    assert bool(preset_advice(stored(yaml.safe_load(text)))) == applies


def test_typical_is_not_suggested_for_a_measured_line(stored):
    assert preset_advice(stored({"channel": {"modem": str(dmtsim.sample_dump())}})) is None
