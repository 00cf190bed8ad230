import helper


def train(env, *, seed, steps):
    for _ in range(steps):
        env.step(helper.CHANNEL)
