"""The compiled part of splitting: rank paths, choose among them, and copy the chosen."""
