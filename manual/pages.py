"""The written pages. Their links are made for the repository, and are led to the site's pages here."""

import posixpath
import re
from pathlib import Path

from manual import ROOT, Files

_DOCS = ROOT / "docs"
_CODE_OR_LINK = re.compile(r'(?ms)^```.*?^```|(?P<lead>\]\(|src=")(?P<path>[^)"#:\s]+)(?=[)"#])')
_ABBREVIATION = re.compile(r"(?m)^\| \*\*([A-Z]{3,})\*\*, ([^|]+?) \|")
_ON_EVERY_PAGE = ("ADSL", "BER", "DSL")
_REPOSITORY_ONLY = "<!-- On the site, what follows gives way to generated text. -->"
_FRONT_MATTER = {"glossary.md": "search: {boost: 4}"}


def written_pages() -> Files:
    """README.md and docs/, with a listing of each other file or folder that they link to."""
    files: Files = {}
    for path in (ROOT / "README.md", *sorted(_DOCS.rglob("*"))):
        if path.suffix == ".md":
            text = _relinked(path, files).partition(_REPOSITORY_ONLY)[0]
            settings = _FRONT_MATTER.get(path.name)
            files[site_path(path)] = f"---\n{settings}\n---\n{text}" if settings else text
        elif path.is_file():
            files[site_path(path)] = path.read_bytes()
    return files


def titles() -> dict[str, str]:
    """The pages of docs/, by their titles."""
    return {
        path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# "): path.name
        for path in sorted(_DOCS.glob("*.md"))
    }


def abbreviations() -> str:
    """The glossary's, in the form that makes each a tooltip on a page."""
    found = _ABBREVIATION.findall((_DOCS / "glossary.md").read_text(encoding="utf-8"))
    return "\n".join(f"*[{short}]: {long}" for short, long in found if short not in _ON_EVERY_PAGE)


def site_path(path: Path) -> str:
    """Where the site shows a file or folder of the repository."""
    if path == ROOT / "README.md":
        return "index.md"
    if path.is_relative_to(_DOCS):
        return path.relative_to(_DOCS).as_posix()
    if path.parent == ROOT / "notebooks":
        return f"notebooks/{path.stem}.md"
    if path.parent == ROOT / "scenarios" and path.suffix == ".yaml":
        return f"gallery/{path.stem}.md"
    if path == ROOT / "scenarios":
        return "gallery.md"
    return f"files/{path.relative_to(ROOT).as_posix()}.md"


def _relinked(page: Path, listings: Files) -> str:
    def relink(match: re.Match[str]) -> str:
        target = (page.parent / (match["path"] or "")).resolve()
        if not match["path"] or not target.exists():  # MkDocs reports what is missing
            return match[0]
        address = site_path(target)
        if address.startswith("files/"):
            listings[address] = _listing(target)
        return match["lead"] + posixpath.relpath(address, posixpath.dirname(site_path(page)) or ".")

    return _CODE_OR_LINK.sub(relink, page.read_text(encoding="utf-8"))


def _listing(target: Path) -> str:
    parts = [f"# {target.relative_to(ROOT).as_posix()}"]
    for path in sorted(target.rglob("*")) if target.is_dir() else [target]:
        if path.is_file() and "__pycache__" not in path.parts:
            parts += [f"## {path.relative_to(target).as_posix()}"] if path != target else []
            parts.append(f"````{path.suffix[1:] or 'text'}\n{path.read_text(encoding='utf-8')}````")
    return "\n\n".join(parts)
