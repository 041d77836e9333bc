"""Mesa agents, their strategies and their beliefs."""
