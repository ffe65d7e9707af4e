"""The symbolic route: BEK programs to symbolic transducers, and those to k-SFTs and tables."""
