"""Work out what an undeclared policy is, for programs that use neither `batched` nor `per_run`.

These guesses stay as they were released, and get no new rules.
"""
