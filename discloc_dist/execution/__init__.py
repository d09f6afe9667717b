"""Running a study: the driver loop and the workers that it feeds."""
