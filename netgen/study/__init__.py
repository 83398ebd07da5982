"""Many runs of one circuit: sweeps, Monte Carlo and tuning. Nothing here knows a circuit."""
