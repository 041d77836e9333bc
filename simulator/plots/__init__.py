"""Matplotlib plots. Each takes optional axes, and returns those it drew on."""
