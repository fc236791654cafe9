"""What every job runs on: the worker, threads, memory, staging, feedback and errors."""
