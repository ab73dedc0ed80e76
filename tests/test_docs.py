"""The manual's examples run, its links lead somewhere, and its generated page is current."""

import re
from pathlib import Path

import pytest
import yaml

import dmtsim
from dmtsim.bundled import SCENARIOS
from dmtsim.scenario.reference import reference_markdown
from dmtsim.transforms import registry
from manual import tutorial

ROOT = Path(__file__).resolve().parents[1]
PAGES = {page.name: page for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}


def text_of(name):
    return PAGES[name].read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text_of(name), re.S | re.M)


def links(name):
    """The path and the anchor of each link that stays within the project."""
    return re.findall(
        r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", re.sub(r"```.*?```", "", text_of(name), flags=re.S)
    )


def test_the_patterns_find_examples_and_links():
    """If they found none, the tests below would be skipped or pass unseen."""
    for language in ("python", "yaml"):
        assert any(blocks(name, language) for name in PAGES)
    assert any(path and anchor for name in PAGES for path, anchor in links(name))


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in PAGES if blocks(name, "python")])
def test_python_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry, "_registered", {})
    monkeypatch.setattr("dmtsim.plugins.registry._plugins", {})
    (tmp_path / "scenarios").symlink_to(SCENARIOS)
    namespace = {}
    for code in blocks(name, "python"):
        exec(compile(code, name, "exec"), namespace)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in PAGES if blocks(name, "yaml")])
def test_scenario_examples_run(name, tmp_path):
    for text in blocks(name, "yaml"):
        (tmp_path / "example.yaml").write_text(text, encoding="utf-8")
        results = dmtsim.run(tmp_path / "example.yaml", overrides={"stop": {"symbols": 64}}, progress=False)
        assert all(point["bits"] > 0 for point in results.points)


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    for path, anchor in links(name):
        target = PAGES[name].parent / path if path else PAGES[name]
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


def test_the_readme_lists_every_page():
    assert [
        name for name in PAGES if name != "README.md" and f"docs/{name}" not in text_of("README.md")
    ] == []


def test_the_page_on_notebooks_lists_every_notebook():
    paths = (ROOT / "notebooks").glob("*.ipynb")
    assert [path.name for path in paths if path.name not in text_of("notebooks.md")] == []


def test_the_tutorial_states_the_rates_that_its_steps_give():
    text = text_of("tutorial.md")
    scenarios = tutorial.steps(text)
    assert len(scenarios) == len(blocks("tutorial.md", "yaml"))
    rates = set()
    for name in ("line", "codes"):
        results = dmtsim.run(yaml.safe_load(scenarios[name]) | {"stop": {"symbols": 1}}, progress=False)
        rates |= {f"{point['net_rate_bps'] / 1e6:.1f}" for point in results.points}
    stated = re.findall(r"(\d+\.\d)(?= Mbit/s| to \d+\.\d Mbit/s)", text)
    assert stated
    assert set(stated) <= rates


def test_the_scenario_reference_is_current():
    assert text_of("scenario-keys.md") == reference_markdown(), "run `make docs`"
