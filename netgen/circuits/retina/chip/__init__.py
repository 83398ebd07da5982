"""The array as a processor: with local memories, logic, converters and a stored program."""
