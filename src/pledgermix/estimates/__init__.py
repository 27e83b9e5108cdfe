"""What a fit's draws say about the animals. `posterior` is the way to the draws."""
