"""Cables, loops, noise and the front end."""

from dmtsim.channel.added_noise import add_noise
from dmtsim.channel.cables import Bt0Cable, TnoCable, get_cable
from dmtsim.channel.crosstalk import fext_dbm_hz, next_dbm_hz
from dmtsim.channel.echo import hybrid_gain
from dmtsim.channel.faults import Joint, WetCable
from dmtsim.channel.loops import Loop, Segment, get_loop
from dmtsim.channel.resampling import resample

__all__ = [
    "Bt0Cable",
    "Joint",
    "Loop",
    "Segment",
    "TnoCable",
    "WetCable",
    "add_noise",
    "fext_dbm_hz",
    "get_cable",
    "get_loop",
    "hybrid_gain",
    "next_dbm_hz",
    "resample",
]
