"""Inference on latent groups, for any family of models whose units can be grouped."""
