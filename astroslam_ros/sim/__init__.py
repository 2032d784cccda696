"""The simulated world: an asteroid, its images, the true flight and what sensors make of it."""
