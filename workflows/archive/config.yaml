# Paths are relative to the folder that Snakemake runs in.
inputs: data/*.zarr  # a pattern; ** matches any depth of folders
results: results

# For each job.
threads: 2
memory_mb: 2000

# The options of each command, as in a file of --config.
process:
  auto: true
  precision: single
detect:
  detector: kelly
  pfa: 1.0e-4
track:  # leave this section out for no tracks
  max-gap: 15
