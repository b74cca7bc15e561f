"""The plumbing: settings, files, and the jobs that Snakemake and the command line run."""
