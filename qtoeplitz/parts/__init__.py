"""What a QT matrix is made of: symbols and their factors, low-rank terms, and vectors."""
