"""Turn a PyTensor graph into instructions for one compiled interpreter."""


class UnsupportedError(Exception):
    """The graph holds something that a tape cannot express."""
