"""What every kind of chain's law is built from: recurrences, boundaries and marginals."""
