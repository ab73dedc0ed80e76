"""Runs plugins of ways.yaml as a user would: `python run_ways.py JOBS.json` leaves found.json beside each.

Each job runs in a fork of this process, which is as good as a new one and far quicker to start.
"""

import gc
import json
import multiprocessing
import os
import sys
from importlib import import_module
from pathlib import Path

import dmtsim
import dmtsim.report
from dmtsim.plugins.registry import load_plugin


def run(folder, way, environment, outs, scheduler):
    os.chdir(folder)
    os.environ.update({name: str(value) for name, value in environment.items()})
    try:
        if way["loaded_as"] == "cells":
            sys.path.insert(0, folder)
            sys.modules["__main__"] = notebook = type(sys)("__main__")
            exec(compile(Path("plugin.py").read_text(), f"<cell {os.getpid()}>", "exec"), vars(notebook))
        else:
            load_plugin(way.get("module", "plugin.py"))
        runs = (dmtsim.run(way["scenario"], out=out, scheduler=scheduler, progress=False) for out in outs)
        keys = "net_rate_bps", "bit_errors", "ber", "identity", "seconds"
        found = [[{key: point[key] for key in keys} for point in each.points] for each in runs]
    except (dmtsim.InputError, dmtsim.RunError) as error:
        found = str(error)
    Path("found.json").write_text(json.dumps(found))


def main():
    dmtsim.report.write_report = lambda *_: None  # plots would take most of the time
    # What every job needs is loaded once: the kernels, and the slow imports.
    dmtsim.build_link({"profile": "adsl-up"}).run_block(0)
    for name in ("dmtsim.api", "dmtsim.runner.execution.cluster", "scipy.signal"):
        import_module(name)
    gc.freeze()
    for job in json.loads(Path(sys.argv[1]).read_text()):
        process = multiprocessing.get_context("fork").Process(target=run, args=job)
        process.start()
        process.join()


if __name__ == "__main__":
    main()
