"""The kernels of `kleen awk`: a register machine that runs on each record of the command loop."""
