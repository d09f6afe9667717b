"""A result as words, figures, a page and a dataset. Nothing here touches pyplot or chooses a backend."""
