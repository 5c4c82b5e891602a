"""What people run on top of the product: an archive workflow, experiments and benchmarks."""
