"""Tree-like processes: the chain, its iterations and its law."""
