"""The tuned solver for one state, with no periods and no traits: the paper's models."""
