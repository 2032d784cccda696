"""Reading and writing: sequence folders, bags, calibrations, missions and results."""
