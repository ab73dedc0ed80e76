"""Low-density parity-check codes: matrices, a systematic encoder and belief-propagation decoders.

`code.Ldpc` is the public block, which users import from `dmtsim.coding`.
"""

from dmtsim.coding.ldpc.code import Ldpc as Ldpc
from dmtsim.coding.ldpc.matrices import is_matrix_name as is_matrix_name

__all__: list[str] = []
