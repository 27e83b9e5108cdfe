"""The latent processes: how animals come, go and are seen."""
