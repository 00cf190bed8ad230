"""PPO in one file of plain PyTorch, in the style of CleanRL.

python examples/ppo.py --log-dir out/ppo
python examples/ppo.py --no-wrappers
"""

import argparse

import gymnasium as gym
import torch
from torch import nn
from torch.distributions import Categorical
from torch.utils.tensorboard import SummaryWriter

import baselines
from channel_env import centre_reward, order_by_belief


def parse_args(words=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--env-id", default="ChannelSelect-Partial-v0")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--no-wrappers", action="store_true", help="learn in the plain env")
    parser.add_argument("--log-dir", help="a folder for TensorBoard")
    parser.add_argument("--total-steps", type=int, default=200_000)
    parser.add_argument("--num-envs", type=int, default=4)
    parser.add_argument("--num-steps", type=int, default=128, help="of each env, in a rollout")
    parser.add_argument("--num-minibatches", type=int, default=4)
    parser.add_argument("--update-epochs", type=int, default=4)
    parser.add_argument("--learning-rate", type=float, default=2.5e-4)
    parser.add_argument("--discount", type=float, default=0.99)
    parser.add_argument("--gae-lambda", type=float, default=0.95)
    parser.add_argument("--clip-range", type=float, default=0.2)
    parser.add_argument("--entropy-weight", type=float, default=0.01)
    parser.add_argument("--value-weight", type=float, default=0.5)
    parser.add_argument("--max-grad-norm", type=float, default=0.5)
    return parser.parse_args(words)


def network(inputs, outputs, last_gain):
    layers = [nn.Linear(inputs, 64), nn.Linear(64, 64), nn.Linear(64, outputs)]
    for layer, gain in zip(layers, (2**0.5, 2**0.5, last_gain), strict=True):
        nn.init.orthogonal_(layer.weight, gain)
        nn.init.zeros_(layer.bias)
    return nn.Sequential(layers[0], nn.Tanh(), layers[1], nn.Tanh(), layers[2])


@torch.no_grad()
def collect(envs, observations, actor, critic, args):
    """A rollout with its advantages, and the observations that follow it."""
    steps = []
    for _ in range(args.num_steps):
        actions = actor(observations).softmax(dim=1).multinomial(1)[:, 0]
        following, rewards, _, truncated, info = envs.step(actions.numpy())
        # The horizon only cuts an episode short, so its last state keeps its value.
        reached = following.copy()
        for index in truncated.nonzero()[0]:
            reached[index] = info["final_obs"][index]
        steps.append((observations, actions, *map(torch.tensor, (rewards, reached, ~truncated))))
        observations = torch.tensor(following)

    seen, actions, rewards, reached, goes_on = map(torch.stack, zip(*steps, strict=True))
    log_probs = Categorical(logits=actor(seen)).log_prob(actions)
    values = critic(seen)[..., 0]
    errors = rewards.float() + args.discount * critic(reached)[..., 0] - values
    advantages = errors.clone()
    for step in reversed(range(args.num_steps - 1)):
        advantages[step] += args.discount * args.gae_lambda * goes_on[step] * advantages[step + 1]
    rollout = seen, actions, log_probs, advantages, advantages + values
    return [part.flatten(0, 1) for part in rollout], observations


def loss_of(minibatch, actor, critic, args):
    observations, actions, old_log_probs, advantages, returns = minibatch
    choices = Categorical(logits=actor(observations))
    ratios = (choices.log_prob(actions) - old_log_probs).exp()
    clipped = ratios.clamp(1 - args.clip_range, 1 + args.clip_range)
    advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
    policy_loss = -torch.min(ratios * advantages, clipped * advantages).mean()
    value_loss = 0.5 * (critic(observations)[:, 0] - returns).square().mean()
    entropy = choices.entropy().mean()
    return policy_loss + args.value_weight * value_loss - args.entropy_weight * entropy


def main(args):
    torch.manual_seed(args.seed)
    torch.set_num_threads(1)
    envs = gym.make_vec(args.env_id, args.num_envs, autoreset_mode="SameStep")
    meter = baselines.Meter(envs)  # it counts the true reward, beneath the wrappers
    if not args.no_wrappers:
        envs = centre_reward(order_by_belief(envs))
    writer = SummaryWriter(args.log_dir) if args.log_dir else None

    inputs = envs.single_observation_space.shape[0]
    actor = network(inputs, envs.single_action_space.n, last_gain=0.01)
    critic = network(inputs, 1, last_gain=1.0)
    parameters = [*actor.parameters(), *critic.parameters()]
    optimiser = torch.optim.Adam(parameters, args.learning_rate, eps=1e-5)

    batch_size = args.num_envs * args.num_steps
    iterations = max(args.total_steps // batch_size, 1)
    observations = torch.tensor(envs.reset(seed=args.seed * args.num_envs)[0])
    earned = time = 0.0
    for iteration in range(iterations):
        optimiser.param_groups[0]["lr"] = args.learning_rate * (1 - iteration / iterations)
        rollout, observations = collect(envs, observations, actor, critic, args)
        for _ in range(args.update_epochs):
            for rows in torch.randperm(batch_size).chunk(args.num_minibatches):
                optimiser.zero_grad()
                loss_of([part[rows] for part in rollout], actor, critic, args).backward()
                nn.utils.clip_grad_norm_(parameters, args.max_grad_norm)
                optimiser.step()

        # Steps differ in length, so the curve is of the reward per unit of time.
        rate = (meter.reward * meter.time - earned) / (meter.time - time)
        earned, time = meter.reward * meter.time, meter.time
        if writer:
            writer.add_scalar("rollout/true_reward_rate", rate, meter.steps)
        if iteration % 40 == 0:
            print(f"{meter.steps:>9,} steps: reward {rate:.3f} per unit of time")
    if writer:
        writer.close()

    @baselines.batched
    @torch.no_grad()
    def policy(observations):
        return actor(torch.tensor(observations)).argmax(dim=1).numpy()

    result = baselines.evaluate(policy, envs)
    optimality = baselines.optimality(result, envs)
    print(f"reward {result.reward:.3f} ± {result.half_width:.3f}, optimality {optimality:z.2f}")
    return result


if __name__ == "__main__":
    main(parse_args())
