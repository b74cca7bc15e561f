# Read by a bare `snakemake`.
cores: all
show-failed-logs: true
