"""What a stationary law answers: probabilities, marginals, moments and tails."""
