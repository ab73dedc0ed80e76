"""Names for the array types that pass between blocks."""

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]
IntArray = NDArray[np.int64]
ByteArray = NDArray[np.uint8]
LabelArray = NDArray[np.uint16]
LlrArray = NDArray[
    np.floating
]  # log-likelihood ratios, ln P(0)/P(1); the link keeps them in single precision
