"""A page for each bundled study, and the cards that lead to them."""

import re
from collections.abc import Sequence
from html import escape
from pathlib import Path

import dmtsim
from dmtsim.display import html_text
from dmtsim.report.headline import headlines
from dmtsim.report.study import Study
from manual import ROOT, Files
from manual.runs import PLOTS_FILE

SHORT_WARNING = (
    '!!! warning "Shortened runs"\n\n'
    "    This build only checks the site. Its sweeps and counts are cut short; `make site` runs them whole.\n"
)
_GROUP_ROW = re.compile(r"(?m)^\| ([^|]+\?) \|(.+)\|$")  # of the table in docs/gallery.md
_LAST_GROUP = "Other questions"


def grouped_by_question(names: Sequence[str]) -> dict[str, list[str]]:
    """The studies under the questions of the table in docs/gallery.md. Those that it omits come last."""
    rows = _GROUP_ROW.findall((ROOT / "docs" / "gallery.md").read_text(encoding="utf-8"))
    groups = {
        question: [name for name in re.findall(r"\[(.+?)\]", links) if name in names]
        for question, links in rows
    }
    listed = {name for members in groups.values() for name in members}
    groups[_LAST_GROUP] = [name for name in names if name not in listed]
    return {question: members for question, members in groups.items() if members}


def gallery(runs: dict[Path, Path], short: bool) -> tuple[str, Files]:
    """The cards and the pages, from the results' folder of each scenario file."""
    warning = SHORT_WARNING if short else ""
    cards: dict[str, str] = {}
    files: Files = {}
    for source, folder in runs.items():
        name, plots = source.stem, (folder / PLOTS_FILE).read_text().split()
        question, explanation = _opening_comment(source)
        files |= {
            f"gallery/{name}/{each}": (folder / each).read_bytes()
            for each in (*plots, "report.html", "points.csv")
        }
        files[f"gallery/{name}.md"] = "\n\n".join(
            [
                f"---\ntitle: {name}\nsearch: {{boost: 0.05}}\n---\n# {_as_text(question)}",
                _as_text(explanation),
                warning,
                *(f"![{name}: {Path(plot).stem}]({name}/{plot})" for plot in plots),
                "## What the run found",
                *map(_as_text, headlines(Study.of([dmtsim.load_results(folder)]))),
                f"The [report]({name}/report.html) has the table of points and the notes, "
                f"and [points.csv]({name}/points.csv) the numbers.",
                "## Run it yourself",
                f"```sh\ndmtsim run {name}\ndmtsim new my.yaml --from {name}    # a copy to edit\n```",
                f"```yaml\n{source.read_text(encoding='utf-8')}```",
            ]
        )
        picture = f'<img src="gallery/{name}/{plots[0]}" alt="" loading="lazy">' if plots else ""
        caption = f"<code>{name}</code> <span>{html_text(question)}</span>"
        cards[name] = f'<a href="gallery/{name}.html">{picture}{caption}</a>'
    sections = (
        f'## {question}\n\n<div class="studies">{"".join(cards[name] for name in members)}</div>\n'
        for question, members in grouped_by_question(list(cards)).items()
    )
    return "\n".join([warning, *sections]), files


def _opening_comment(source: Path) -> tuple[str, str]:
    """Its first line, which is the study's question, and the rest."""
    comment = re.match(r"(?:#.*\n)*", source.read_text(encoding="utf-8"))
    lines = [line.lstrip("# ") for line in comment[0].splitlines()] if comment else []
    return (lines[0], " ".join(lines[1:])) if lines else (source.stem, "")


def _as_text(text: str) -> str:
    """Markdown that shows this text. Only its backticks keep their meaning."""
    parts = text.split("`")
    parts[::2] = [re.sub(r"([\\*_\[\]])", r"\\\1", escape(part, quote=False)) for part in parts[::2]]
    return "`".join(parts)
