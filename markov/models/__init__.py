"""What users type: models given by their moves, which are read and checked here."""
