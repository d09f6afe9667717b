"""Where runs are made: local workers, batch jobs, or a scheduler that is already running."""
