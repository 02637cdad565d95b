"""G and R of a QBD with QT blocks: the symbols point by point, the corrections in small bases."""
