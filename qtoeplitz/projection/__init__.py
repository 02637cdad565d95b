"""Small dense matrices that stand for QT ones on a basis of geometric sequences."""
