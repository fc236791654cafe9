"""One folder for each job: its `run`, its report and what it alone needs. No tool imports another."""
