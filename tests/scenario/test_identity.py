"""A point's identity follows from its keys and from the content of its files."""

import pytest

import dmtsim

CABLE = "bt0: {{r0: {}, ac: 0.15, l0: 6.8e-4, linf: 4.9e-4, fm: 8e5, b: 0.9, cinf: 5e-8, g0: 4e-8, ge: 0.7}}"


def parts(keys):
    return [point.parts for point in dmtsim.load_scenario(keys).points()]


@pytest.mark.parametrize(
    "keys",
    [
        {"profile": {"pilot": "none"}},
        {"profile": {"max_power": "none"}},
        {"profile": {"sync_interval": "none"}},
        {"profile": "adsl2-down"},
        {"noise": "none"},
        {"echo": True},
        {"coding": {"trellis": True}},
        {"seed": 2},
    ],
)
def test_a_key_that_training_meets_changes_both_identities(keys):
    [plain], [other] = parts({}), parts(keys)
    assert plain.identity != other.identity
    assert plain.training_identity != other.training_identity


@pytest.mark.parametrize(
    "keys",
    [
        {"clock": True},
        {"timeline": True},
        {"noise": {"boost": 1}},
        {"transform": "numpy"},
        {"packets": {"size": 100}},
    ],
)
def test_a_key_that_follows_training_shares_it(keys):
    [plain], [other] = parts({}), parts(keys)
    assert plain.identity != other.identity
    assert plain.training_identity == other.training_identity


def test_a_file_counts_by_its_content_and_only_for_the_points_that_read_it(tmp_path, monkeypatch):
    def identities(*resistances):
        for name, ohm in zip("abc", resistances, strict=True):
            (tmp_path / f"{name}.yaml").write_text(CABLE.format(ohm))
        return [
            each.identity for each in parts({"sweep": {"channel.loop": ["ab.yaml", "csa4", "c-only.yaml"]}})
        ]

    monkeypatch.chdir(tmp_path)
    (tmp_path / "ab.yaml").write_text(
        "segments: [{cable: a.yaml, length: 900}, {cable: b.yaml, length: 100}]"
    )
    for name in ("c-only", "renamed"):
        (tmp_path / f"{name}.yaml").write_text("segments: [{cable: c.yaml, length: 900}]")
    first = identities(280, 170, 200)
    for changed, same in (((170, 280, 200), [False, True, True]), ((280, 170, 210), [True, True, False])):
        assert [a == b for a, b in zip(first, identities(*changed), strict=True)] == same
    assert identities(280, 170, 200)[2] == parts({"channel": "renamed.yaml"})[0].identity
