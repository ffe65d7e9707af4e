"""The image of the everyday matchers. A program reaches them through their entries."""

from kleenpy.match import automaton, literal, regex, replace

PARTS = regex, automaton, literal, replace
