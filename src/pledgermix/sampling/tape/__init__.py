"""Record a PyTensor graph and its gradient as instructions for one compiled interpreter."""
