"""The files that users write: studies and clusters."""
