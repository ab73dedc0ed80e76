import re

import pytest
import yaml

import dmtsim
from dmtsim.scenario.problems import dotted
from dmtsim.scenario.remarks import scenario_notes
from dmtsim.scenario.schema import synonyms
from dmtsim.scenario.schema.lookup import all_keys
from dmtsim.scenario.schema.settings import Settings

HINTS = {
    "profile: adsl2+": "use one of: adsl2plus-down, adsl2plus-up, ",
    "profile: adsl": "use one of: adsl-down, adsl-up, ",
    "profile: 17a": "did you mean 'vdsl2-17a-down' or 'vdsl2-17a-up'?",
    "profile: G.992.3": "did you mean 'adsl2-down' or 'adsl2-up'?",
    "profile: {cp: 8}": "did you mean 'cyclic_prefix'?",
    "transform: {bits: 12}": "did you mean 'wordlength'?",
    "transform: {type: mdct}": "did you mean 'backend'?",
    "frontend: {bits: 12}": "did you mean 'dac_bits' or 'adc_bits'?",
    "equalizer: {length: 8}": "did you mean 'taps'?",
    "coding: {depth: 8}": "did you mean 'interleaver_depth'?",
    "modulation: 16-QAM": "`loading: {bits: 4}`",
    "mapping: qpsk": "`loading: {bits: 4}`",
    "loading: {bits: 16-QAM}": "`loading: {bits: 4}`",
    "distance: 3 km": "did you mean 'channel.length'",
    "sweep: {distance: [1]}": "did you mean 'channel.length'",
    "noise: {EbNo: 3}": "did you mean 'ebn0'?",
    "channel: awgn": "did you mean 'flat'?",
    "wordlenght: 12": "did you mean 'transform.wordlength'?",
    "zzz: 1": "use one of: preset, profile, channel",
}


@pytest.mark.parametrize("text", HINTS)
def test_a_hint_points_the_right_way(text):
    with pytest.raises(dmtsim.InputError, match=re.escape(HINTS[text])):
        dmtsim.load_scenario(yaml.safe_load(text))


@pytest.mark.parametrize(
    ("text", "is_indentation"),
    [
        ("loading:\nmargin: 3", True),
        ("noise: {radio: [{frequency: 1e5}], power: 3}", True),
        ("noise: {radio: [{frequency: 1e5, boost: 2}]}", True),
        ("channel: {length: 3 km, sweep: {seed: [1]}}", True),
        ("margin: 3", False),
        ("noise: {power: 3}", False),
        ("{noise: {margin: 3}, loading: {gap: 9}}", False),
        ("{sweep: {margin: [3]}, loading: {gap: 9}}", False),
        ("colour: red", False),
    ],
)
def test_the_indentation_is_blamed_only_where_changing_it_would_help(text, is_indentation):
    with pytest.raises(dmtsim.InputError, match="unknown key") as raised:
        dmtsim.load_scenario(yaml.safe_load(text))
    assert ("Check the indentation" in str(raised.value)) == is_indentation


def test_every_usual_word_stands_for_a_key():
    assert set(synonyms._KEYS) <= {dotted(path) for path, _ in all_keys(Settings)}


@pytest.mark.parametrize(
    ("text", "overrides", "remedy"),
    [
        ("sweep: {channel.length: {from: 0.5, to: 5, step: 0.5}}", [], '"5 km"'),
        ("also: [{channel: {segments: [{length: 3}]}}]", [], '"3 km"'),
        ("{}", ["channel.length=2.5"], '"2.5 km"'),
        ("loading: {rate: 4000}", [], '"4000 kbit/s"'),
        ("noise: {radio: {frequency: 603}}", [], '"603 kHz"'),
        ("sweep: {channel.length: [0.5 m, 5 m]}", [], None),
        ("sweep: {channel.length: {from: 0, to: 500, step: 10}}", [], None),
        ("channel: {length: 3}", ["channel.length=3 km"], None),
    ],
)
def test_a_bare_number_that_was_hardly_meant_gets_a_remark(text, overrides, remedy):
    notes = scenario_notes(dmtsim.load_scenario(yaml.safe_load(text), overrides))
    assert [remedy in note for note in notes] == ([True] if remedy else [])


@pytest.mark.parametrize(
    ("text", "encoding", "guess"),
    [
        ("description: Длинная линия", "cp1251", "Windows-1252"),
        ("# Leitung für Tests\nchannel: csa4", "cp1252", "Windows-1252"),
        ("name: 長い回線です", "cp932", "Shift-JIS"),
        ("channel: csa4  # für Tests", "cp1252", None),
        ("description: Длинная линия", "utf-8", None),
        ("description: Длинная линия", "utf-16", None),
    ],
)
def test_a_guessed_encoding_is_said_where_it_shows(tmp_path, text, encoding, guess):
    (tmp_path / "s.yaml").write_bytes(text.encode(encoding))
    notes = scenario_notes(dmtsim.load_scenario(tmp_path / "s.yaml"))
    assert [f"was read as {guess}" in note for note in notes] == [True] * bool(guess)
