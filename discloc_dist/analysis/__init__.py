"""What can be read off a regime map, whichever method drew it."""
