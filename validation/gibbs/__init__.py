"""A Gibbs sampler over classes and latent states, for the eleven models of Caruso et al. (2024).

It checks pledgermix, so it imports nothing from it.
"""
