"""Constellations, loading, training, equalizers, transmitter and receiver."""

from dmtsim.modem.bit_mapper import Mapper
from dmtsim.modem.bit_swap import swap_bits
from dmtsim.modem.decisions import AdaptiveFeq, SnrMonitor
from dmtsim.modem.echo_canceller import train_echo_canceller
from dmtsim.modem.equalizers import design_teq
from dmtsim.modem.loading_block import BitTable, load_bits
from dmtsim.modem.moments import estimate_feq
from dmtsim.modem.symbol import add_prefix, hermitian, remove_prefix
from dmtsim.modem.timing_loop import TimingLoop, estimate_clock_offset

__all__ = [
    "AdaptiveFeq",
    "BitTable",
    "Mapper",
    "SnrMonitor",
    "TimingLoop",
    "add_prefix",
    "design_teq",
    "estimate_clock_offset",
    "estimate_feq",
    "hermitian",
    "load_bits",
    "remove_prefix",
    "swap_bits",
    "train_echo_canceller",
]
