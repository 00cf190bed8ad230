"""The one room for addresses, bit patterns, SIMD and threads.

Each piece has a plain-Python meaning, which runs in its place under NUMBA_DISABLE_JIT=1. Each says
what it buys: how much longer a step of 4,096 envs takes without it, unless it names another case.
"""
