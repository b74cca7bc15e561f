# Read by every `snakemake` command, under any other profile.
cores: all
show-failed-logs: true
rerun-incomplete: true  # so that the same command recovers from an interruption
default-resources:
  mem_mb: 1000
  runtime: 10
  disk_mb: 100
