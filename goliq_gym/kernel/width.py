"""How wide LLVM makes the loops that it vectorises by itself."""

from typing import Any

from numba import types
from numba.extending import intrinsic


@intrinsic
def prefer_wide_vectors(typing: Any) -> Any:
    """Use 512-bit registers, if there are any, in the calling function. For Intel's processors LLVM stops at 256."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        set.add(builder.function.attributes, '"prefer-vector-width"="512"')  # llvmlite's own add knows no strings.

    return types.void(), generate
