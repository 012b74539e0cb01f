"""From a scenario file, through replicates, to a results folder."""
