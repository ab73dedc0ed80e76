"""The processor that Numba compiles for, which decides how wide the kernels' vectors are.

The width affects the speed alone: LLVM splits a vector that is wider than the processor's registers.
"""

import numba
from llvmlite import binding

# Numba documents its environment variables, but not the names under which it keeps their values.
_SETTINGS = getattr(numba, "config", None)


def target_features() -> list[str]:
    """LLVM's names for what the target has (+) and lacks (-): this processor's, or NUMBA_CPU_FEATURES.

    >>> all(feature[0] in "+-" for feature in target_features())
    True
    """
    if isinstance(listed := getattr(_SETTINGS, "CPU_FEATURES", None), str):
        return [feature for feature in listed.split(",") if feature]
    try:
        features = binding.get_host_cpu_features().flatten().split(",")
    except RuntimeError:  # LLVM cannot tell on some systems.
        return []
    if not getattr(_SETTINGS, "ENABLE_AVX", True):
        features = [feature.replace("+avx", "-avx") for feature in features]
    return [feature for feature in features if feature]


# The floats in a vector. AVX-512 has 32 registers of eight, and AVX2 16 of four, as much as NEON's 32 of two.
LANES = 8 if "+avx512f" in target_features() else 4
