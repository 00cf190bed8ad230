"""What a policy for restless arms earns, by as much simulation as the budget allows."""

import math

import numpy as np

from baselines.evaluation import plans
from baselines.evaluation.errors import TooShort
from baselines.evaluation.evaluate import evaluate
from baselines.optima import estimates
from baselines.optima.bracket import CLOSED, SIMULATION_WORK, AnyProblem, Candidate, Optimum
from baselines.restless import residuals
from baselines.restless.policies import ArmsPolicy
from baselines.restless.residuals import Values
from channel_env.restless.world import RestlessWorld

_SEED = (0, 0, 0, 0, 3)  # apart from the seeds that users pick
_PILOT_SLOTS = 200
_GAP_PER_ERROR = 50
_PILOT_SHARE = 1 / 4  # of the work
_EVALUATION_SEED = 2**128 + 12
_PLAIN_PILOT_WORK = 5e7
_WORK_PER_CALL = 30_000  # from Python
_MOST_EPISODES = 1_000_000


def simulated(
    problem: AnyProblem[RestlessWorld],
    policy: ArmsPolicy,
    values: Values,
    work: float = SIMULATION_WORK,
) -> Candidate:
    """From longer and longer runs, until the error is small enough or the work is used up.

    Its value is None if the work does not suffice for any.
    """
    world = problem.world
    best = problem.bracket.optimum
    found = Candidate(policy, work=0, method=f"{policy.name} (simulated)")
    if best.closed:
        return found
    warm_up = math.ceil(plans.WARM_UP_CYCLES * world.settling_time)
    uncounted = residuals.LONGEST_WARM_UP * warm_up
    slots = _PILOT_SLOTS
    work = min(work, problem.budget.left / 2)
    if best.low == best.stay:  # slow arms need long warm-ups, and without them there is no policy
        one_warm_up = residuals.slot_work(policy, values, residuals.runs_within(policy, values, 0))
        work = min(max(work, 3 * one_warm_up * uncounted), problem.budget.left)
    runs = residuals.runs_within(policy, values, _PILOT_SHARE * work / (uncounted + slots))
    if residuals.slot_work(policy, values, runs) * (uncounted + slots) > work:
        return found

    while True:
        seeds = np.random.SeedSequence((*_SEED, slots)).generate_state(runs, np.uint64)
        played, spent = residuals.mean_residuals(policy, values, seeds, warm_up, slots, work)
        problem.budget.spend(spent)
        work -= spent
        if played is None:
            return found
        if played.has_trend:  # which spoils any earlier estimate too
            found = found._replace(value=None, error=0.0)
            warm_up = plans.LENGTHENING * (warm_up + slots)
            uncounted = residuals.LONGEST_WARM_UP * warm_up
            if residuals.slot_work(policy, values, runs) * (uncounted + slots) > work:
                return found
            continue
        weights = np.full(runs, 1 / runs)
        value, error = estimates.mean_of_runs(played.means, weights, slots, _reward_span(policy))
        found = found._replace(value=value, error=error)

        margin = _small_error(best, value)
        # A next run has the same warm-ups, and must fit at this one's cost, which is noisy.
        affordable = 0.9 * work / spent * (uncounted + slots) - uncounted
        if error <= margin or value + error < best.low or affordable < 2 * slots:
            return found
        slots = int(min(affordable, slots * max(2, 1.2 * error / margin)))


def simulated_plainly(problem: AnyProblem[RestlessWorld], policy: ArmsPolicy) -> Candidate:
    """With no values to take the noise out. A longer run follows if the policy may be the best."""
    world = problem.world
    found = Candidate(policy, work=0, fallback=False, method=f"{policy.name} (simulated)")
    warm_ups = (
        residuals.LONGEST_WARM_UP * plans.FEWEST_RUNS * plans.WARM_UP_CYCLES * world.settling_time
    )
    slot_work = _slot_work(policy, plans.FEWEST_RUNS)
    has_nothing = problem.bracket.optimum.low == problem.bracket.stay
    most = SIMULATION_WORK if has_nothing else SIMULATION_WORK / 4
    for work in (_PLAIN_PILOT_WORK, most / 2):
        slots = max(work / slot_work, warm_ups / 4)
        spent = (slots + warm_ups) * slot_work
        if spent > min(problem.budget.left, most):
            break
        problem.budget.spend(spent)
        try:
            result = evaluate(policy, world, slots, _EVALUATION_SEED)
        except TooShort:
            break
        error = _error(result, slots, _reward_span(policy))
        found = found._replace(value=result.reward, error=error)
        if result.reward + error <= problem.bracket.optimum.low:
            break
    return found


def with_restarts(problem: AnyProblem[RestlessWorld], policy: ArmsPolicy) -> Candidate:
    """What the policy earns if it now and then forgets all, and goes back to the first arms.

    Arms that ignore the agent are always in their steady state. So each stretch earns what an
    episode does, less the cost of going back, and no warm-up is needed however slow they are.
    """
    world = problem.world
    found = Candidate(policy, work=0, method=f"{policy.name} (simulated, with restarts)")
    work = min(SIMULATION_WORK, problem.budget.total / 3)
    affordable = work / _slot_work(policy, plans.most_runs(world))
    slots = 1
    if policy.remembers or world.switch_cost:
        slots = estimates.steps_between_restarts(world, affordable)
    episodes = min(int(affordable / slots), _MOST_EPISODES)
    result = estimates.in_stretches(policy, world, slots, episodes)
    if result is None:
        return found
    going_back = world.budget * world.switch_cost / slots
    # These policies weigh the switch cost, so a rare episode is not one that pays it in each slot.
    error = _error(result, episodes, _reward_span(policy) - world.switch_cost)
    return found._replace(value=result.reward - going_back, error=error)


def _slot_work(policy: ArmsPolicy, runs: int) -> float:
    """Of one run's slot in `evaluate`."""
    return 2 * (policy.world.step_work + policy.work) + _WORK_PER_CALL / runs


def _error(result: plans.Result, samples: float, reward_span: float) -> float:
    noise = plans.significant(plans.FEWEST_RUNS) * result.half_width / 2
    return noise + estimates.rare_events(reward_span, samples)


def _reward_span(policy: ArmsPolicy) -> float:
    """Without the forbidding costs, if the policy is sure never to pay one."""
    world = policy.world
    model = world.model
    if model.usual_reward_span == model.reward_span:
        return world.reward_span
    for number, arm in enumerate(world.arms):
        chances, rewards = arm.outcomes
        forbidden = ((chances > 0) & (rewards < model.lowest_usual_reward)).any(axis=2)
        if forbidden.any() and (forbidden & policy.possible_actions(number)).any():
            return world.reward_span
    return model.usual_reward_span + world.switch_cost


def _small_error(best: Optimum, value: float) -> float:
    """One that lets the bracket close, or that adds little to the width which it has anyway."""
    closed = CLOSED * (best.high - best.stay)
    gap = best.high - value
    return closed / 3 if gap < closed else gap / _GAP_PER_ERROR
