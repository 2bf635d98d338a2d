"""numba, made quicker to start: what lies behind `_jit.kernel`.

`dispatch` and `passes` leave out work that kernels have no use for, and `cache` keeps the result. `lowering` and its
parts write shorter LLVM code than numba, with the same meaning. Nothing changes for other users of numba.
"""
