"""The QT class, with its constructors, sections and files."""
