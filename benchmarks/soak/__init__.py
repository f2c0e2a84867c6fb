"""Count the answers that break their promise although they converged."""
