"""From a run to its posterior: samplers, the mode, the marginal likelihood, convergence."""
