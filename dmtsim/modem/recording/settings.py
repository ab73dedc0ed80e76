"""What a receiver is told before it reads a recording."""

from dataclasses import dataclass

from dmtsim.coding.block_code import BlockCode
from dmtsim.coding.plan import CodingPlan
from dmtsim.modem.profile import Profile
from dmtsim.modem.soft_detector import Detection
from dmtsim.modem.timing import EqualizerChoice
from dmtsim.transforms.protocol import Transform


@dataclass(frozen=True)
class Listener:
    """The settings of a receiving modem. Its `equalizers` are tried in turn.

    Only format 1, whose header does not state the codes, uses `plan`. A header names a block code but
    cannot describe it, so the receiver needs the `code` itself.
    """

    profile: Profile
    equalizers: tuple[EqualizerChoice, ...]
    transform: Transform
    plan: CodingPlan
    code: BlockCode | None = None
    detection: Detection | None = None


@dataclass(frozen=True)
class Choice:
    """The user's choice among a recording's channels and transmissions. Both are numbered from 1."""

    channel: int | None = None
    transmission: int | None = None
