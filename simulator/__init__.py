"""The market model, its results and the command line."""
