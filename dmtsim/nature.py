"""What each stage of a link says about itself. `scenario/combinations.py` draws the consequences."""

from enum import StrEnum
from typing import NamedTuple


class Kind(StrEnum):
    """How a stage acts on the signal. The values are the words that the manual uses."""

    GAUSSIAN = "steady Gaussian noise"
    BOUNDED = "a steady disturbance without rare peaks"
    IMPULSIVE = "noise that may have rare, large peaks"
    NONLINEAR = "a stage that may not be linear"
    INEXACT = "a transform that may not be exact"
    STATEFUL = "a receiver that keeps state"


class Nature(NamedTuple):
    """A stage's kind, and its name in notes. The name must fit the sentence "This link has ..."."""

    name: str
    kind: Kind
