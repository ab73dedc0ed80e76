"""The release number, and the number that guards stored counts."""

__version__ = "0.3.0"

# Raise this whenever the same scenario and seed would give other counts, so that old checkpoints
# are never continued by a different simulation.
SIMULATION_VERSION = 8
