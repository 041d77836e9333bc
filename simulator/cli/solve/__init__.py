"""`gridbid solve`: each module here with a function `command` is one problem."""
