"""Proofs about programs: equivalence and its kin, preimages, and uniform generation."""
