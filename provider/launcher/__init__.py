"""Finding a Python, and running jobs in a worker process."""
