"""`python -m manual`: gather the pages in build/pages, and let MkDocs make build/site of them, strictly."""

import argparse
import logging
import re
import shutil
import sys
from fnmatch import fnmatch
from typing import Any

from mkdocs.commands.build import build
from mkdocs.config import load_config
from mkdocs.exceptions import Abort

from manual import BUILD, ROOT, Files, pages, runs, tutorial
from manual.checks import offline_problems
from manual.gallery import SHORT_WARNING, gallery
from manual.notebooks import notebook_page
from manual.reference import reference


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m manual", description=__doc__)
    parser.add_argument("--short", action="store_true", help="cut the studies short, to check the build")
    parser.add_argument("--stale", action="store_true", help="use earlier runs although their code changed")
    options = parser.parse_args()
    logging.basicConfig(format="%(levelname)s: %(message)s")

    files = _gathered(options.short, options.stale)
    _write(files)
    config = load_config(str(ROOT / "mkdocs.yml"))
    unlisted = sorted(
        (name for name in files if name.endswith(".md") and name not in _leaves(config.nav)),
        # Zeros in front of each number put notebook 10 after notebook 9.
        key=lambda name: re.sub(r"\d+", lambda number: number[0].zfill(4), name.removesuffix(".md")),
    )
    config.nav = _expanded(config.nav or [], unlisted)
    config.plugins.on_startup(command="build", dirty=False)
    try:
        build(config)
    except Abort as error:
        sys.exit(str(error))
    # It is for a web server, and its links start from that server's root.
    (BUILD / "site" / "404.html").unlink()
    if problems := list(offline_problems(BUILD / "site")):
        sys.exit("\n".join(problems))
    print(f"Open {BUILD / 'site' / 'index.html'}")


def _gathered(short: bool, accept_stale: bool) -> Files:
    files = pages.written_pages()
    files |= {f"assets/{path.name}": path.read_bytes() for path in (ROOT / "manual" / "assets").iterdir()}
    run = runs.short_study if short else runs.study
    text = str(files["tutorial.md"]).replace("\n## ", f"\n{SHORT_WARNING if short else ''}\n## ", 1)
    steps, bundled = tutorial.saved_steps(text), sorted((ROOT / "scenarios").glob("*.yaml"))
    folders = runs.all_kept([*steps.values(), *bundled], run, accept_stale)
    files |= tutorial.illustrated(text, {name: folders[source] for name, source in steps.items()})
    studies = {source: folders[source] for source in bundled}
    for page, (overview, members) in {"gallery.md": gallery(studies, short), "api.md": reference()}.items():
        files |= members | {page: f"{files[page]!s}\n{overview}"}
    for source in sorted((ROOT / "notebooks").glob("*.ipynb")):
        files |= notebook_page(source, runs.kept(source, runs.notebook, accept_stale), pages.titles())
    return files


def _write(files: Files) -> None:
    folder, tooltips = BUILD / "pages", pages.abbreviations()
    shutil.rmtree(folder, ignore_errors=True)
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        data = content if isinstance(content, bytes) else f"{content}\n\n{tooltips}\n".encode()
        (folder / name).write_bytes(data)


def _leaves(nav: Any) -> list[str]:
    if isinstance(nav, str):
        return [nav]
    return [leaf for item in (nav.values() if isinstance(nav, dict) else nav) for leaf in _leaves(item)]


def _expanded(nav: list[Any], unlisted: list[str]) -> list[Any]:
    """Each pattern in the navigation gives way to the pages of its folder that it matches."""
    items: list[Any] = []
    for item in nav:
        if isinstance(item, dict):
            [(title, inner)] = item.items()
            items.append({title: _expanded(inner, unlisted) if isinstance(inner, list) else inner})
        elif "*" in item:
            items += [name for name in unlisted if fnmatch(name, item) and name.count("/") == item.count("/")]
        else:
            items.append(item)
    return items


if __name__ == "__main__":
    main()
