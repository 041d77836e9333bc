"""`gridbid import`: each module here with a function `command` is one format."""
