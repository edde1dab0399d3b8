"""From settings to paths, on threads or on a cluster."""
