"""Monte Carlo campaigns: many simulated runs, each drawn from its seed, on many workers."""
