"""Waveforms of format 1 give away their bit table, their timing and their codes."""

import zlib
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.io import wavfile

from dmtsim.coding.plan import CodingPlan, ReedSolomonSize
from dmtsim.dsp.streams import Stream, recorded
from dmtsim.modem.constellations import MAPPINGS
from dmtsim.modem.first_format.layout import Header, Layout, matching_plans, whitening
from dmtsim.modem.first_format.search import find
from dmtsim.modem.mapper import ToneMapper
from dmtsim.modem.transmitter import Transmitter
from dmtsim.scenario import load_scenario
from dmtsim.transforms.numpy_fft import NumpyTransform

RELEASED = Path(__file__).parents[1] / "readers" / "released"
# What the release's own link reported: a hexadecimal digit for each tone's bits, and the sample of time zero.
TABLES = {
    "adaptive": "0" * 33 + "eeeeeeeeddddddddddcccccccccbbbb0bbaa970027999999999999988888888887777777766666556"
    "6555555555555544444444444333333222222222222222222202",
    "protected": "00000088766665666688665555556667",
}
ORIGINS = {"adaptive": 87608, "protected": 18768}


def parts_of(source):
    return next(load_scenario(source).points()).parts


@cache
def released(name):
    return parts_of(RELEASED / f"{name}.yaml"), wavfile.read(RELEASED / f"{name}.wav")[1].astype(float)


def found_in(profile, samples):
    return find(profile, recorded(Stream(samples, 0)), samples.size)


def table_of(layout):
    bits = dict(zip(layout.tones.tolist(), layout.mapper.bits.tolist(), strict=True))
    return "".join(f"{bits.get(tone, 0):x}" for tone in range(max(bits) + 1))


def sent(profile, table, mapping, header):
    """A preamble with two symbols of guard and none of data."""
    tones, mapper = np.array(list(table)), ToneMapper(np.array(list(table.values())), MAPPINGS[mapping])
    layout = Layout(profile, tones, mapper)
    known = range(layout.training.start - 2, layout.training.stop)
    labels = mapper.slice(np.vstack([layout.known_points(known), layout.header_points(header)]))
    return Transmitter(profile, NumpyTransform(), tones, mapper, np.ones(tones.size)).send(
        labels, known.start
    )


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize("delay", [0, 100_003])
def test_a_released_waveform_gives_its_table_and_origin_also_after_noise_and_a_click(name, delay):
    parts, samples = released(name)
    late = np.pad(samples, (delay, 0)) + np.random.default_rng(1).normal(size=delay + samples.size)
    late[: delay // 2][-1:] = 1e6
    found = found_in(parts.profile, -1e-6 * late)
    assert (table_of(found.layout), found.mapping) == (TABLES[name], "adsl")
    assert abs(found.origin - delay - ORIGINS[name]) < parts.profile.symbol_samples / 3


@pytest.mark.parametrize(
    ("name", "codes"),
    [
        ("adaptive", {}),
        ("protected", {"reed_solomon": ReedSolomonSize(141, 10), "interleaver_depth": 8, "request": None}),
    ],
)
def test_a_released_header_names_the_message_and_the_releases_codes_come_first(name, codes):
    parts, samples = released(name)
    found, profile, message = found_in(parts.profile, samples), parts.profile, RELEASED / "message.txt"
    layout, symbols = found.layout, range(found.layout.training.start, 0)
    starts = np.array([found.origin + profile.frames.time(each) + profile.cyclic_prefix for each in symbols])
    spectra = np.fft.rfft(samples[starts[:, None] + np.arange(profile.fft_size)])[:, layout.tones]
    training, rest = np.split(spectra, [len(layout.training)])
    gains = np.mean(training / layout.known_points(layout.training), axis=0)
    header = layout.read_header(rest / gains, layout.mapper.energy)
    assert (header.data_bytes, header.data_crc) == (63, zlib.crc32(message.read_bytes()))
    plan = replace(parts.plan, **codes)
    assert next(matching_plans(header.codes_crc, layout.mapper.bits, parts.plan)) == plan
    without_scenario = matching_plans(header.codes_crc, layout.mapper.bits, CodingPlan())
    assert replace(plan, erasures=False) in without_scenario


@pytest.mark.parametrize(
    ("keys", "table", "mapping"),
    [
        ({}, {200: 4}, "adsl"),
        ({"sync_interval": None}, {60: 1, 61: 1, 130: 15, 131: 3, 255: 2}, "adsl"),
        ({}, {**dict.fromkeys(range(40, 60), 2), 60: 4}, "gray"),
    ],
)
def test_a_loaded_tone_is_told_from_its_leakage_and_one_tone_tells_the_mapping(keys, table, mapping):
    profile = parts_of({"profile": keys}).profile
    samples = sent(profile, table, mapping, Header(5, 6, True, 7)).samples
    found = found_in(profile, np.convolve(samples, 0.98 ** np.arange(300)))
    assert dict(zip(found.layout.tones, found.layout.mapper.bits, strict=True)) == table
    assert found.mapping == mapping


def test_nothing_is_found_in_silence_in_noise_or_without_the_header():
    parts, samples = released("protected")
    noise = np.random.default_rng(2).normal(size=50_000)
    without_header = samples[: ORIGINS["protected"] - 95 * parts.profile.symbol_samples]
    for recording in (np.zeros(0), np.zeros(50_000), noise, without_header):
        assert found_in(parts.profile, recording) is None


def test_whitening_in_pieces_gives_the_releases_sequence():
    next_bytes = whitening()
    sequence = np.concatenate([next_bytes(count) for count in (3, 0, 2, 3, 9, 983)])
    assert zlib.crc32(sequence.tobytes()) == 1200644890


def test_a_strong_station_just_below_the_lowest_loaded_tone_does_not_hide_it():
    profile, table = parts_of({}).profile, dict.fromkeys(range(80, 120), 2)
    samples = sent(profile, table, "adsl", Header(5, 6, True, 7)).samples
    station = 30 * samples.std() * np.cos(2 * np.pi * 77.6 / profile.fft_size * np.arange(samples.size))
    assert found_in(profile, samples + station).layout.tones.tolist() == list(table)
