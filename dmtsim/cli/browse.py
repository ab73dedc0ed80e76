"""The commands that simulate nothing: `list`, `check` and `schema`."""

import json

from dmtsim.cli.console import printable
from dmtsim.cli.run import PluginOption, ScenarioArgument, SetOption


def list_bundled(_plugins: PluginOption = None) -> None:
    """List the bundled scenarios, profiles, loops and more, and the plugins."""
    from dmtsim.plugins.registry import plugin_catalog
    from dmtsim.scenario.sources import catalog

    for kind, entries in (catalog() | plugin_catalog()).items():
        print(f"{kind}:")
        width = max(map(len, entries), default=0)
        for name, description in entries.items():
            print(printable(f"  {name:{width}}  {description}".rstrip()))
        print()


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
    of_points = dict.fromkeys(note for point in scenario.points() for note in point.parts.showtime().notes)
    for note in (*scenario_notes(scenario), *of_points):
        print(printable(f"Note: {note}"))


def schema() -> None:
    """Print the JSON Schema of scenario files, for editors."""
    from dmtsim.scenario import scenario_schema

    print(json.dumps(scenario_schema(), indent=2))
