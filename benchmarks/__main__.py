"""Runs the benchmarks that are named, or all that measure speed. Keep the machine otherwise idle."""

import subprocess
import sys

SPEED = (
    "transform",
    "link",
    "llr",
    "ldpc",
    "ldpc_link",
    "balancing",
    "binder",
    "fixed_point",
    "startup",
    "explorer",
    "scaling",
    "cluster",
)

if __name__ == "__main__":
    # Each in its own process, so that none inherits another's memory or threads.
    for name in sys.argv[1:] or SPEED:
        subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
