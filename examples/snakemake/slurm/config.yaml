# Needs snakemake-executor-plugin-slurm. Threads, memory, time and retries come from the Snakefile.
executor: slurm
jobs: 100         # in the queue at a time
latency-wait: 60  # seconds until a file from a node shows on this machine
keep-going: true  # one bad sample does not keep the others from being counted
rerun-incomplete: true

# Without these, the plugin looks up your account and the default partition.
# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition
