"""Terms, Boolean algebras, minterms and symbolic automata."""
