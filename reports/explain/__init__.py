"""Where a figure comes from: from a line to its accounts, entries and positions, and from those to the inputs."""
