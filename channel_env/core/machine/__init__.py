"""The low-level code: addresses, bit patterns, SIMD, threads, and how numba compiles and caches.

Each piece has a plain-Python meaning, which runs in its place under NUMBA_DISABLE_JIT=1. Each gives
its gain: how much longer a step of 4,096 envs takes without it, unless it names another case.
"""
