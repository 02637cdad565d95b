"""The parts, the arithmetic and the inverse of a semi-infinite QT matrix."""
