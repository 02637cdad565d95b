"""The parts, the arithmetic and the inverse of a finite QT matrix."""
