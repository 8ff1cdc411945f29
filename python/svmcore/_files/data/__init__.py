"""Data files: svmlight and delimited tables."""
