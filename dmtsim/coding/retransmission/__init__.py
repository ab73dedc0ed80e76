"""Retransmission, which follows G.998.4: data units, their framing, and the queue that repeats them."""

__all__: list[str] = []
