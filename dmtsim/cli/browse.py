"""The commands that simulate nothing: `list`, `check` and `schema`."""

import json

from dmtsim.cli.console import printable
from dmtsim.cli.run import PluginOption, ScenarioArgument, SetOption

_MATRIX_FAMILIES = {"wimax": "A code of WiMAX (IEEE 802.16e)", "gallager": "A short, regular Gallager code"}
_DETECTORS = {
    "max-log": "The default: each LLR from the nearest point with a 0 and the nearest with a 1.",
    "exact": "Each LLR from the sum over all points.",
    "hard": "Only the slicer's decisions, as LLRs that all have the same magnitude.",
}


def list_bundled(_plugins: PluginOption = None) -> None:
    """List the bundled scenarios, profiles, loops, codes and more, and the plugins."""
    from dmtsim.plugins.registry import plugin_catalog
    from dmtsim.scenario.sources import catalog

    for kind, entries in (catalog() | _codes_and_detectors() | plugin_catalog()).items():
        print(f"{kind}:")
        width = max(map(len, entries), default=0)
        for name, description in entries.items():
            print(printable(f"  {name:{width}}  {description}".rstrip()))
        print()


def _codes_and_detectors() -> dict[str, dict[str, str]]:
    """By kind and name, a line on each built-in choice for `coding.code` and `detector`."""
    from dmtsim.coding.ldpc.matrices import BUNDLED

    matrices = {}
    for name in BUNDLED:
        family, n, k = name.rsplit("-", 2)
        kind = _MATRIX_FAMILIES.get(family, "An LDPC code")
        matrices[name] = f"{kind}, with {k} message bits in a frame of {n}."
    matrices["ira-N-K"] = (
        "An irregular repeat-accumulate code of the size that you name, as in ira-8000-6400."
    )
    return {
        "codes": {
            "ldpc": "A low-density parity-check code. Its option `matrix` is an alist file, or a name below."
        },
        "LDPC matrices": matrices,
        "detectors": _DETECTORS,
    }


def check(source: ScenarioArgument, overrides: SetOption = None, _plugins: PluginOption = None) -> None:
    """Check a scenario and its files without running it."""
    from dmtsim.scenario import load_scenario
    from dmtsim.scenario.remarks import scenario_notes

    scenario = load_scenario(source, overrides or ())
    count = scenario.point_count
    print(printable(f"{scenario.name}: OK, {count} point{'' if count == 1 else 's'}"))
    for key, values in scenario.axes.items():
        print(printable(f"  sweeps {key} ({len(values)})"))
    for key, distribution in scenario.resolved().get("draws", {}).items():
        print(
            printable(
                f"  draws {distribution} lines"
                if key == "count"
                else f"  draws {key} ({next(iter(distribution))})"
            )
        )
    for path in scenario.input_digests:
        print(printable(f"  reads {path}"))
    codes: dict[str, None] = {}
    of_points: dict[str, None] = {}
    for point in scenario.points():
        showtime = point.parts.showtime()
        of_points |= dict.fromkeys(showtime.notes)
        if code := showtime.plan.code:
            codes[f"{code.name} (n = {code.n}, k = {code.k})"] = None
    for text in codes:
        print(printable(f"  uses the code {text}"))
    for note in (*scenario_notes(scenario), *of_points):
        print(printable(f"Note: {note}"))


def schema() -> None:
    """Print the JSON Schema of scenario files, for editors."""
    from dmtsim.scenario import scenario_schema

    print(json.dumps(scenario_schema(), indent=2))
