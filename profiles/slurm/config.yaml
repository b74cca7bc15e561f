# Needs snakemake-executor-plugin-slurm, and the checkout on a file system that the nodes share.
# Each job has its memory and runtime. Add your site's account and partition:
#   snakemake --profile profiles/slurm --default-resources slurm_account=NAME slurm_partition=NAME
executor: slurm
jobs: 100
latency-wait: 60
