"""What is left for IP packets after ATM cells or PTM codewords and the encapsulation."""

import math
from dataclasses import dataclass

TRANSPORTS = ("atm", "ptm")
# Bytes around each packet in ATM, with AAL5's trailer: with VC multiplexing, and with LLC.
ATM_HEADER_BYTES = {"pppoe": (32, 40), "pppoa": (10, 14), "bridged": (24, 32), "routed": (8, 16)}
PTM_HEADER_BYTES = {"pppoe": 30, "bridged": 22}  # with its own start, end and CRC
ATM_CELL_BYTES, _CELL_PAYLOAD_BYTES = 53, 48
PTM_CELL_BYTES = 65  # a sync byte and 64 bytes of packets
_ETHERNET_MTU, _PPPOE_MTU = 1500, 1492


@dataclass(frozen=True)
class Packets:
    """IP packets of `size_bytes`, or else as large as Ethernet allows."""

    transport: str
    encapsulation: str = "pppoe"
    llc: bool = True
    size_bytes: int | None = None

    @property
    def ip_share(self) -> float:
        """The IP rate over the net rate.

        >>> round(Packets("atm").ip_share, 3), round(Packets("ptm").ip_share, 3)
        (0.88, 0.965)
        """
        size = self.size_bytes or (_PPPOE_MTU if self.encapsulation == "pppoe" else _ETHERNET_MTU)
        if self.transport == "ptm":
            return (
                size / (size + PTM_HEADER_BYTES[self.encapsulation]) * (PTM_CELL_BYTES - 1) / PTM_CELL_BYTES
            )
        cells = math.ceil((size + ATM_HEADER_BYTES[self.encapsulation][self.llc]) / _CELL_PAYLOAD_BYTES)
        return size / (cells * ATM_CELL_BYTES)
