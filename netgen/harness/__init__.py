"""From a user's request to a result and its folder: what the commands and the Python API do."""
