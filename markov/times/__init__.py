"""How long things take: passage times, the chance of one set before another, transient laws."""
