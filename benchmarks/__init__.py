"""DEMsmith beside its peers. Start with benchmarks/run."""
