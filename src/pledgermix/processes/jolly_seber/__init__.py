"""The marginal likelihood: kernels, their Ops, the observed variables and state recovery."""
