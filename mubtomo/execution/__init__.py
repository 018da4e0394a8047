"""Getting counts: Aer, samplers, jobs and calibration runs."""
