"""Released paths. The plain solver is in `solvers.plain`."""
