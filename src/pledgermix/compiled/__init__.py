"""What all compiled code stands on: a kernel, its PyTensor Op, and vector arithmetic."""
