"""The Zarr store: every run of a study, written so that no interruption loses one."""
