# Read by every `snakemake` command. Each key here overrides that of any other profile, so the
# default resources are in workflow/setup.smk.
cores: all
show-failed-logs: true
rerun-incomplete: true  # so that the same command recovers from an interruption
# Jobs write whole files or none, so what a failed job leaves is a good result, not to be deleted.
keep-incomplete: true
