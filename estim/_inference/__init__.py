"""Priors, the sampler and what is said about its chains."""
