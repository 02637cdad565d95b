"""The route by projection onto rational bases, which grow until the law passes its check."""
