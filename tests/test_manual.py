"""The parts of the site's build. CI also builds the whole site, strictly."""

import inspect

import pytest

from manual import ROOT, pages, runs
from manual.checks import offline_problems
from manual.gallery import grouped_by_question
from manual.reference import public_names, reference


@pytest.mark.parametrize(
    ("path", "address"),
    [
        ("README.md", "index.md"),
        ("docs/images/butterfly.png", "images/butterfly.png"),
        ("scenarios/reach.yaml", "gallery/reach.md"),
        ("notebooks/2-one-symbol.ipynb", "notebooks/2-one-symbol.md"),
        ("configs", "files/configs.md"),
    ],
)
def test_a_file_of_the_repository_has_its_place_on_the_site(path, address):
    assert pages.site_path(ROOT / path) == address


def test_a_linked_folder_is_listed():
    files = pages.written_pages()
    assert "(files/configs.md)" in files["scenarios.md"]
    assert (ROOT / "configs/loops/csa4.yaml").read_text(encoding="utf-8") in files["files/configs.md"]


def test_the_gallery_shows_each_study_once_and_an_unlisted_one_last():
    names = [*sorted(path.stem for path in (ROOT / "scenarios").glob("*.yaml")), "unlisted"]
    groups = grouped_by_question(names)
    assert sorted(name for members in groups.values() for name in members) == sorted(names)
    assert "unlisted" in list(groups.values())[-1]
    assert groups["Does the simulated BER agree with theory?"][0] == "quickstart"


def test_every_public_name_has_a_docstring_and_an_entry():
    _, files = reference()
    for package, members in public_names().items():
        for name, value in members.items():
            assert f"::: {package}.{name}" in files[f"api/{package}.md"].splitlines()
            assert not callable(value) or inspect.getdoc(value), name
            if inspect.isclass(value):
                # A class without a docstring inherits one, and a dataclass is given its signature as one.
                assert value.__doc__ and not value.__doc__.startswith(f"{value.__name__}("), name
    assert "'transmit'" in files["api/dmtsim.md"]
    assert "run_block" not in files["api/dmtsim.md"]


def test_the_network_and_dead_links_are_found(tmp_path):
    (tmp_path / "style.css").write_text('@import "https://example.org/font.css"; a { fill: url(data:x) }')
    (tmp_path / "page.html").write_text(
        '<script src="//example.org/x.js"></script><a href="gone.html"></a><a href="."></a>'
        '<a href="https://example.org"></a><a href="page.html#top"></a><img src="data:image/png;base64,">'
    )
    assert list(offline_problems(tmp_path)) == [
        "style.css loads https://example.org/font.css",
        "page.html loads //example.org/x.js",
        "page.html names gone.html, which is no file",
        "page.html names ., which is no file",
    ]


def test_a_run_is_kept_until_its_source_changes(tmp_path, monkeypatch):
    monkeypatch.setattr(runs, "BUILD", tmp_path)
    source, seen = tmp_path / "study.yaml", []

    def run(source, folder):
        seen.append(source.read_text())

    for text, accept_stale in (("a", False), ("a", False), ("b", True), ("c", False)):
        source.write_text(text)
        runs.kept(source, run, accept_stale)
    assert seen == ["a", "c"]
