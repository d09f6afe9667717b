"""A result as figures, as a page and as a dataset. Nothing here touches pyplot or chooses a backend."""
