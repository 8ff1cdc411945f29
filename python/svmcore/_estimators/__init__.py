"""scikit-learn's contract, and one file for each family of models."""
