import os
import time


def train(env, *, seed, steps):
    time.sleep(seed * float(os.environ.get("DELAY", 0)))
    return lambda observation: 1
