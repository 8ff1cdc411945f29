"""From checked data to trained machines."""
