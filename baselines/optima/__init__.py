"""The optimum of the very env in hand: a bracket, and a policy that attains its low end."""
