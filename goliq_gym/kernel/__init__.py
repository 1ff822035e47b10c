"""What all compiled code builds on. Only the folders named ``kernel`` import numba.

``jit`` has the three decorators. Python calls an ``entry_point``. A ``helper`` is copied into each caller, and a
``subroutine`` need not be. A kernel's cache is named after its module and all that the module imports from these
packages at its top, so a helper or a constant may lie anywhere.

A kernel is plain loops over arrays and records that its caller owns. It cannot allocate, and ``compiler`` leaves out
the passes for comprehensions, inner functions, ``with`` and array expressions. Its compile time grows with the array
accesses that are written in it, and a helper is compiled again for each set of argument types.
``benchmarks/speed_compile.py`` measures that time.

No arithmetic may be reordered: stored trajectories hold every bit. Only ``simd.multiply_add`` depends on the processor.

``draws`` turns one output of SplitMix64 into one draw, a block at a time. Exponentials use ``simd.log``. Gamma, Erlang
and lognormal draws use piecewise polynomials of their quantile functions, tested against SciPy to 1e-10 out to the
ends of both tails.

``jit`` and ``compiler`` use private parts of numba, and ``simd``, ``ordering`` and ``threads`` write LLVM code through
it. So ``pyproject.toml`` bounds numba from above. Before raising that bound, run the tests and ``make bench``: whether
LLVM makes a choice between two numbers a branch can change the time of a step fourfold.
"""
