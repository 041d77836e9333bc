"""The live view of a market: `gridbid explore`."""
