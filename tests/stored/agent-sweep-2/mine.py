def train(env, *, seed, steps):
    return lambda observation: 0
