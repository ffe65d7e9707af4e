"""The image of the linear matchers. A program reaches them through their entries."""

from kleenpy.match import automaton, literal

PARTS = automaton, literal
