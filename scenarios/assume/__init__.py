"""Converting an input folder of the ASSUME simulator into a scenario."""
