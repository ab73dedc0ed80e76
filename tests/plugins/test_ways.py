"""Many ways to write a plugin: an edit gives the new result, and without an edit the run resumes.

A model wrote ways.yaml from the manual alone. A resumed point is known by its `seconds`, which are stored.
A way with `cannot_be_sent` may be refused on a cluster, in words that hold this text. The environment
variable WAYS names another file of ways.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from benchmarks.loopback import loopback_cluster

HERE = Path(__file__).parent
WAYS = yaml.safe_load(Path(os.environ.get("WAYS", HERE / "ways.yaml")).read_text())


class Projects:
    """A folder for each way."""

    def __init__(self, root, ways):
        self.root, self.ways, self.processes = root, ways, 0
        self.environments = {way["name"]: way.get("environment", {}) for way in ways}
        for way in ways:
            for name, text in way["files"].items():
                (path := root / way["name"] / name).parent.mkdir(parents=True, exist_ok=True)
                path.write_text(text)

    def edit(self):
        for way in self.ways:
            edit = way["edit"]
            self.environments[way["name"]] = self.environments[way["name"]] | edit.get("environment", {})
            if "file" in edit:
                path = self.root / way["name"] / edit["file"]
                path.write_text(path.read_text().replace(edit["old"], edit["new"]))

    def run(self, outs, scheduler=None):
        """By name: the points of a run into each of these folders, all in one new process."""
        jobs = []
        for way in self.ways:
            folder, environment = self.root / way["name"], self.environments[way["name"]]
            if "build" in way:
                subprocess.run(
                    way["build"],
                    shell=True,
                    cwd=folder,
                    check=True,
                    env=os.environ | {"PYTHON": sys.executable},
                )
            jobs.append([str(folder), way, environment, outs, scheduler])
        (self.root / "jobs.json").write_text(json.dumps(jobs))
        self.processes += 1
        environment = os.environ | {"PYTHONHASHSEED": str(self.processes)}
        subprocess.run(
            [sys.executable, HERE / "run_ways.py", self.root / "jobs.json"], env=environment, check=True
        )
        found = {}
        for way in self.ways:
            path = self.root / way["name"] / "found.json"
            found[way["name"]] = json.loads(path.read_text())
            path.unlink()
        return found


def counts(points):
    return [point | {"seconds": None, "identity": None} for point in points]


def figures(points):
    return [(point["net_rate_bps"], point["bit_errors"], point["ber"]) for point in points]


def faults(way, first, sent, crossed, edited, edited_sent):
    """What is wrong with one way's runs."""
    checks = {
        "resumes in the same process": first[1] == first[0],
        "a new process resumes": crossed[0] == first[0],
        "the edit matters": figures(edited[1]) != figures(first[0]),
        "the edit gives the new result": counts(edited[0]) == counts(edited[1]),
    }
    if refusals := [each for each in (sent, edited_sent) if isinstance(each, str)]:
        checks[refusals[0]] = "cannot_be_sent" in way and all(
            way["cannot_be_sent"] in each for each in refusals
        )
    else:
        checks |= {
            "resumes on the cluster": sent[2] == sent[1],
            "the cluster resumes a local run": sent[0] == first[0],
            "a local run resumes the cluster's": crossed[1] == sent[1],
            "the cluster gives the local counts": counts(sent[1]) == counts(first[0]),
            "the edit gives the new result on the cluster": counts(edited_sent[0]) == counts(edited[1]),
        }
    return [name for name, holds in checks.items() if not holds]


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "fork"), reason="each way runs in a fork")
@pytest.mark.parametrize("half", [0, 1])
def test_edits_give_the_new_result_and_the_rest_resumes(tmp_path, half):
    projects = Projects(tmp_path, [way for way in WAYS[half::2] if "build" not in way or shutil.which("cc")])
    with loopback_cluster(workers=1) as cluster:
        runs = [
            projects.run(["local", "local"]),
            projects.run(["local", "sent", "sent"], cluster.address),
            projects.run(["local", "sent"]),
        ]
        projects.edit()
        runs += [projects.run(["local", None]), projects.run(["sent"], cluster.address)]
    found = {way["name"]: faults(way, *(run[way["name"]] for run in runs)) for way in projects.ways}
    assert {name: each for name, each in found.items() if each} == {}
