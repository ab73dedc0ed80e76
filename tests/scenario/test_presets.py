"""Presets under a scenario's own keys, and the mistakes that the keys of real lines can have."""

import pytest

import dmtsim
from benchmarks.field_rates import rate_mbps
from dmtsim.bundled import CONFIGS, SCENARIOS, bundled_files
from dmtsim.errors import InputError


def parts(keys, overrides=()):
    return next(dmtsim.load_scenario(keys, overrides).points()).parts


def identities(scenario):
    return [point.identity for point in scenario.points()]


@pytest.mark.parametrize("preset", ["typical", "crowded", "vectored"])
def test_every_profile_gets_codes_framing_and_neighbours(preset):
    scenario = dmtsim.load_scenario(
        {"preset": preset, "sweep": {"profile": list(bundled_files(CONFIGS / "profiles"))}}
    )
    for point in scenario.points():
        name, own = point.params["profile"], point.parts
        assert own.plan.trellis and own.plan.request and own.crosstalk
        assert own.profile.direction == ("up" if name.endswith("up") else "down")
        assert bool(own.profile.back_off) == (name.startswith("vdsl2") and name.endswith("up"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("profile", "cable", "length_m", "published_mbps"),
    [
        ("adsl2plus-down", "26awg", 2301, 11.182),
        ("adsl-down", "26awg", 1300, 8),
        ("adsl2-up", "26awg", 4495, 0.65),
    ],
)
def test_typical_stays_near_the_figures_that_guided_it(profile, cable, length_m, published_mbps):
    typical, crowded = (rate_mbps(preset, profile, cable, length_m) for preset in ("typical", "crowded"))
    assert typical == pytest.approx(published_mbps, rel=0.2) and crowded < typical


def test_textbook_is_the_default():
    assert (
        parts({"preset": "textbook"}).identity == parts({}).identity != parts({"preset": "typical"}).identity
    )


def test_the_scenarios_own_keys_win():
    def typical(**keys):
        return parts({"preset": "typical"} | keys)

    assert typical(noise={"awgn": -120}).awgn_dbm_hz == -120 and typical(noise={"awgn": -120}).crosstalk
    assert not typical(noise="none").crosstalk and not typical(noise={"crosstalk": "none"}).crosstalk
    assert not typical(coding="none").plan.trellis and not typical(mapping="gray").plan.trellis
    given = typical(coding={"reed_solomon": True}).plan
    assert given.trellis and given.request is None and given.codeword.r == 16
    assert typical(loading={"rate": 2e6}).goal.rate_bps == 2e6
    assert not typical(noise={"snr": 30}).crosstalk
    assert "this channel has none" in typical(channel="flat").preset_notes[0]
    from_dump = typical(channel={"modem": str(SCENARIOS / "data" / "synthetic-line.txt")})
    assert from_dump.awgn_dbm_hz is None and not from_dump.crosstalk and from_dump.plan.request
    assert parts({"preset": "typical"}, ["noise.crosstalk.0.count=7"]).crosstalk[0].count == 7


@pytest.mark.parametrize(
    "keys",
    [
        {"preset": "typical", "coding": {"inp": "1"}, "noise": "none"},
        {"sweep": {"preset": ["textbook", "typical", "crowded"], "profile": ["adsl-up", "vdsl2-8a-up"]}},
        {"profile": "vdsl2-8a-down", "binder": 3, "sweep": {"preset": ["typical", "vectored"]}},
        {"profile": "vdsl2-8a-up", "preset": "vectored", "binder": {"lines": [{"length": 90}, {"count": 2}]}},
        {"preset": "typical", "binder": {"lines": [{}, {}]}, "sweep": {"binder.lines.1.length": [90, 200]}},
        {"profile": "vdsl2-8a-up", "preset": "vectored", "coding": {"retransmission": "none"}},
        {"sweep": {"preset": ["crowded", "textbook"], "noise.boost": [0, 1]}},
        {"preset": "typical", "sweep": {"noise.crosstalk.0.count": [1, 5]}},
        {
            "coding": {"trellis": True},
            "also": [{"preset": "typical"}, {"preset": "crowded", "coding": "none"}],
        },
        {"also": [{"preset": "typical"}, {"sweep": {"preset": ["textbook", "typical"]}}]},
        {"preset": "typical", "also": [{"preset": "textbook"}], "loading": {"max_rate": "2 Mbit/s"}},
        {
            "coding": {"inp": 2},
            "profile": {"base": "vdsl2-8a-up", "notches": "amateur", "back_off": [50, 20]},
        },
    ],
)
def test_a_resolved_scenario_loads_as_the_same_points(keys):
    scenario = dmtsim.load_scenario(keys)
    assert identities(dmtsim.load_scenario(scenario.resolved())) == identities(scenario)


def test_every_new_key_changes_the_identity():
    base = {
        "profile": "vdsl2-8a-up",
        "coding": {"inp": 1},
        "noise": {"crosstalk": {"type": "fext", "disturber": "self"}},
    }
    changes = [
        "coding.inp=2",
        "coding.max_delay=4ms",
        "coding.erasures=off",
        "loading.max_rate=1e6",
        "coding.inp_with_erasures=on",
        "packets.size=100",
        "packets.transport=atm",
        "packets=bridged",
        "profile.suffix=8",
        "profile.transmit_window=8",
        "profile.receive_window=8",
        "profile.notches=amateur",
        "profile.back_off=etsi-a",
        "profile.max_codewords=2",
        "profile.max_depth=9",
        "profile.interleaver_memory=99",
        "profile.overhead=3",
        "frontend.receive_filter=true",
        "noise.crosstalk.0.loop_length=99",
        "preset=crowded",
    ]
    assert (
        len({parts(base).identity, *(parts(base, [each]).identity for each in changes)}) == len(changes) + 1
    )


def test_a_preset_of_ones_own(tmp_path):
    mine = tmp_path / "mine.yaml"
    mine.write_text("all: {coding: {inp: 1}}\nadsl-up: {coding: {inp: 2}, loading: {margin: 9 dB}}")
    down, up = (parts({"preset": str(mine), "profile": name}) for name in ("adsl-down", "adsl2-up"))
    assert (down.plan.request.inp, up.plan.request.inp, up.goal.margin_db) == (1, 2, 9)
    mine.write_text("base: crowded\ndsl: {noise: {awgn: -120}, note: Mine.}")
    built_on = parts({"preset": str(mine)})
    assert (built_on.awgn_dbm_hz, built_on.plan.request.inp, built_on.preset_notes) == (-120, 2, ("Mine.",))
    assert built_on.plan.trellis  # from `typical`, on which `crowded` builds
    for text, cause in (
        ("vdls2: {}", "vdsl2"),
        ("all: {seed: 2}", "cannot set"),
        ("base: typcal", "line 1.*did you mean 'typical'"),
        ("base: mine.yaml", "its own `base`"),
        ("all: {note: [1]}", "a sentence"),
        ("all:\n coding: {inp: x}", "line 2"),
    ):
        mine.write_text(text)
        with pytest.raises(InputError, match=cause):
            parts({"preset": str(mine)})


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"preset": "typcal"}, "typical"),
        ({"preset": "typical", "coding": [1]}, "coding"),
        ({"coding": {"inp": 2, "reed_solomon": True}}, "chosen by the modem"),
        ({"coding": {"max_delay": 8}}, "a bare number is in s"),
        ({"coding": {"erasures": True}}, "need a Reed-Solomon code"),
        ({"loading": {"rate": 1e6, "max_rate": 2e6}}, "only with the mode max-rate"),
        ({"loading": {"rate": 9e6}, "coding": {"inp": 0}}, "at most 8128"),
        ({"profile": {"transmit_window": 20, "receive_window": 20}}, "at most 12 samples"),
        ({"profile": {"back_off": "etsi-a"}}, "is for upstream"),
        ({"profile": {"base": "adsl-up", "back_off": "etsi-a"}}, "above 1 MHz"),
        ({"profile": {"notches": [["700 kHz", "600 kHz"]]}}, "below its start"),
        ({"profile": {"notches": [["100 kHz", "2 MHz"]]}}, "no tone"),
        ({"profile": "vdsl2-8a-up", "packets": "pppoa"}, "Ethernet"),
    ],
)
def test_mistakes_are_named(keys, cause):
    with pytest.raises(InputError, match=cause):
        dmtsim.load_scenario(keys)


@pytest.mark.parametrize("presets", [["textbook", "typical"], ["crowded", "textbook"]])
@pytest.mark.parametrize(
    "keys",
    [
        {"profile": "adsl2plus-down"},
        {"profile": {"base": "adsl2plus-down"}},
        {"profile": {"base": "adsl2plus-down", "cyclic_prefix": 80}},
        {"coding": "none", "frontend": "none"},
        {"noise": {"awgn": -120, "crosstalk": "none"}, "loading": {"margin": 3}},
    ],
)
def test_a_stored_sweep_over_presets_has_the_same_points(presets, keys):
    typed = dmtsim.load_scenario(keys | {"sweep": {"preset": presets}})
    assert identities(dmtsim.load_scenario(typed.resolved())) == identities(typed)


@pytest.mark.parametrize(
    ("keys", "left_out"),
    [
        ({"mapping": "gray"}, "preset's `coding.trellis` is left out"),
        (
            {"coding": {"reed_solomon": True, "interleaver_depth": 8}},
            "`coding.inp` and `coding.max_delay` are left out",
        ),
        ({"loading": {"rate": 2e6}}, "`loading.margin` is left out"),
        (
            {"profile": {"base": "vdsl2-8a-down", "cyclic_prefix": 160}},
            "`profile.transmit_window` is left out",
        ),
        ({"noise": {"snr": 50}}, "`noise.distortion` and `noise.echo_loss` are left out"),
        ({"profile": {"cyclic_prefix": 40}, "coding": {"inp": 1}, "frontend": "none"}, None),
    ],
)
def test_a_presets_key_that_is_left_out_is_said_once(keys, left_out):
    notes = parts(keys | {"preset": "typical"}).showtime().notes
    assert [left_out in note for note in notes] == [True] * bool(left_out)


@pytest.mark.parametrize("loading", [{"rate": 2e6}, {"bits": 4}])
def test_a_presets_rate_cap_gives_way_to_the_scenarios_rate_or_bits(loading, tmp_path):
    (preset := tmp_path / "capped.yaml").write_text("all: {loading: {max_rate: 4 Mbit/s}}")
    showtime = parts({"preset": str(preset), "loading": loading}).showtime()
    assert showtime.goal.max_rate_bps is None
    assert ["`loading.max_rate` is left out" in note for note in showtime.notes] == [True]
