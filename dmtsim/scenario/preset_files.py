"""A preset's file: its blocks of scenario keys, and the profiles to which each block applies."""

from typing import Any, NamedTuple

from dmtsim.bundled import CONFIGS, bundled_files
from dmtsim.errors import InputError
from dmtsim.scenario.document import Document
from dmtsim.scenario.library import Library, beside
from dmtsim.scenario.limits import MAX_DEPTH
from dmtsim.scenario.problems import KeyProblem, suggestion
from dmtsim.scenario.schema.lookup import validate
from dmtsim.scenario.schema.profile import GENERIC
from dmtsim.scenario.schema.settings import Settings

SECTIONS = ("profile", "noise", "frontend", "loading", "coding", "packets")
_FAMILIES = {"adsl": ("adsl", "adsl1"), "adsl2": ("adsl", "adsl2"), "adsl2plus": ("adsl", "adsl2plus")}
_BLOCKS = (
    *("all", "dsl", "down", "up", GENERIC),
    *(
        family + side
        for family in ("adsl", "adsl1", "adsl2", "adsl2plus", "vdsl2")
        for side in ("", "-down", "-up")
    ),
)


class Block(NamedTuple):
    name: str
    keys: dict[str, Any]
    note: str | None  # for the results of every point to which the block applies


def matching_blocks(standard: str | None, side: str, base: str | None) -> set[str | None]:
    """The names of the blocks that apply to a profile.

    >>> sorted(matching_blocks("vdsl2-17a", "up", "vdsl2-17a-up"))
    ['all', 'dsl', 'up', 'vdsl2', 'vdsl2-17a-up', 'vdsl2-up']
    """
    if standard is None:  # what a preset says about DSL's families and directions does not apply
        return {"all", GENERIC}
    families = _FAMILIES.get(standard, ("vdsl2",))
    return {"all", "dsl", side, base, *families, *(f"{family}-{side}" for family in families)}


def read_preset(name: str, library: Library, depth: int = 0) -> list[Block]:
    """The blocks of the preset's `base`, and then its own."""
    if depth > MAX_DEPTH:
        raise InputError(f"{name}: this preset is its own `base`, directly or through other files")
    file = library.config_file("presets", name)
    document = Document.parse(file.name, file.text())
    if not isinstance(document.data, dict):
        raise InputError(f"{file.name}: a preset needs a block of scenario keys, such as `all:`")
    inherited, own = [], []
    for selector, given in document.data.items():
        try:
            if selector == "base":
                inherited = read_preset(beside(name, _base(given)), library, depth + 1)
            else:
                own.append(_block(selector, given))
        except KeyProblem as problem:
            raise document.error(KeyProblem((selector, *problem.path), str(problem))) from None
    return inherited + own


def _base(given: Any) -> str:
    try:
        return validate(Settings, {"preset": given}).preset
    except KeyProblem as problem:
        raise KeyProblem((), str(problem)) from None


def _block(selector: Any, given: Any) -> Block:
    known = (*_BLOCKS, *bundled_files(CONFIGS / "profiles"))
    if selector not in known:
        raise KeyProblem((), f"is no profile or family of profiles; {suggestion(str(selector), known)}")
    if not isinstance(given, dict):
        raise KeyProblem((), f"expected keys ({', '.join(SECTIONS)})")
    keys = {key: value for key, value in given.items() if key != "note"}
    for key in keys.keys() - set(SECTIONS):
        raise KeyProblem((key,), f"a preset cannot set this; it takes {', '.join(SECTIONS)}")
    if not isinstance(given.get("note", ""), str):
        raise KeyProblem(("note",), "expected a sentence")
    if validate(Settings, keys).profile.base:
        raise KeyProblem(("profile",), "a preset follows the profile, and cannot choose one")
    return Block(selector, keys, given.get("note"))
