"""Labels for a model that is followed as a whole: an array, or several outputs."""
