"""What every method shares: objective, box, budget, workers, journal, result."""
