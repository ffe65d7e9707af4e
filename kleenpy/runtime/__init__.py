"""Tables, the kernels that run them, and the scan. Nothing here knows any syntax."""
