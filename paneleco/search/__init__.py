"""The global search over partitions of the units, for any objective."""
