"""Pages and plots, made from a workflow's result."""
