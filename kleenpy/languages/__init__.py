"""For each language, its reader, its tree and its lowering. None imports another."""
