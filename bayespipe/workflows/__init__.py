"""The public functions: one module or folder for each command, named after it."""
