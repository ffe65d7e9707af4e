"""Proofs about programs: equivalence and its kin, preimages, and generation. `model.py` explains them."""
