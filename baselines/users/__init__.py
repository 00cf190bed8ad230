"""Several users: their baselines, what they earn, and the most that they could."""
