import pytest

import dmtsim
from dmtsim.report.explorer.controls import CODINGS, ExplorerSettings
from dmtsim.report.labels import rate_text


class Panel:
    """The explorer, worked by its labels as a user would."""

    def __init__(self):
        self.explorer = dmtsim.explore()
        left, right = self.explorer.children
        *controls, self.busy, self.file = left.children
        self.status, self.picture, self.notes = right.children
        self.controls = {control.description: control for control in controls}

    def set(self, **values):
        for start, value in values.items():
            next(each for label, each in self.controls.items() if label.startswith(start)).value = value


@pytest.fixture
def panel():
    return Panel()


@pytest.mark.slow
def test_each_control_changes_rate_and_picture_and_the_file_gives_that_rate(panel, tmp_path):
    line = {"Cable": "24awg", "Length": 4000, "Bridged": 100, "Noise": -120, "Crosstalk": "next hdsl"}
    for label, value in (
        line | {"Coding": "both", "Margin": 9, "Equalizer": "none", "Profile": "adsl-up"}
    ).items():
        status, picture = panel.status.value, panel.picture.value
        panel.set(**{label: value})
        assert panel.status.value != status, label
        assert panel.picture.value != picture, label
        (tmp_path / "explored.yaml").write_text(panel.explorer.scenario_yaml)
        summary = dmtsim.build_link(tmp_path / "explored.yaml").summary()
        assert rate_text(summary["net_rate_bps"]) in panel.status.value


def test_it_opens_without_a_warning_but_gives_one_that_is_due(panel):
    assert "<p>" not in panel.notes.value
    panel.set(Length=1000)
    assert "<code>coding.max_delay</code>" in panel.notes.value


def test_it_shows_that_it_is_busy_until_the_picture_is_drawn(panel):
    seen = []
    panel.picture.observe(lambda _: seen.append(panel.busy.layout.visibility), "value")
    panel.set(Margin=9)
    assert seen == ["visible"]
    assert panel.busy.layout.visibility == "hidden"


def test_every_coding_is_a_valid_scenario_and_a_preset_brings_its_own():
    plans = {
        next(dmtsim.load_scenario(ExplorerSettings(coding=name).scenario()).points()).identity
        for name in CODINGS
    }
    assert len(plans) == len(CODINGS)
    assert "coding" not in ExplorerSettings(coding="trellis", preset="typical").scenario()


def test_the_budget_follows_the_link(panel):
    def legend():
        (only,) = panel.explorer._plot.figure.legends
        return " ".join(text.get_text() for text in only.get_texts())

    assert "thermal" in legend() and "FEXT" not in legend() + panel.status.value
    panel.set(Crosstalk="fext self", Length=2000)
    assert "FEXT" in legend() and "FEXT" in panel.status.value
    curves = panel.explorer._plot._budget_axes.lines
    assert len(curves) == len(panel.explorer._plot.figure.legends[0].get_texts())


def test_tone_and_transform_leave_the_rate(panel):
    status, picture = panel.status.value, panel.picture.value
    panel.set(Tone=100, Transform="numpy")
    assert panel.status.value == status
    assert panel.picture.value != picture
    assert panel.explorer.scenario.resolved()["transform"] == "numpy"


@pytest.mark.slow
def test_a_dead_line_is_a_message_and_the_panel_recovers(panel):
    status = panel.status.value
    panel.set(Length=8000, Noise=-80)
    assert "No link" in panel.status.value
    panel.set(Length=3500, Noise=-140)
    assert panel.status.value == status


def test_a_refused_combination_is_a_message(panel, monkeypatch):
    def refuse(_):
        raise dmtsim.InputError("<too long>")

    monkeypatch.setattr("dmtsim.report.explorer.panel.train_channel", refuse)
    panel.set(Length=100)
    assert "&lt;too long&gt;" in panel.status.value
    assert panel.picture.layout.visibility == "hidden"


def test_without_ipywidgets_the_extra_is_named(monkeypatch):
    monkeypatch.setattr("dmtsim.report.explorer.find_spec", lambda _: None)
    with pytest.raises(ImportError, match=r"dmtsim\[notebook\]"):
        dmtsim.explore()
