"""The release number, and the number that guards stored counts."""

__version__ = "0.3.0"

# Raise this whenever the same scenario and seed would give other counts, or a checkpoint would lack a part
# of its point's results. Old checkpoints are then never continued by a different simulation.
SIMULATION_VERSION = 10
