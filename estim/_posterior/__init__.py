"""What follows from a posterior: its mode, marginal likelihoods, and results by draw."""
