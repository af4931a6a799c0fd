# Needs: pip install snakemake snakemake-executor-plugin-slurm
executor: slurm
jobs: 50
retries: 1
latency-wait: 60
slurm-init-seconds-before-status-checks: 5
# Works without an accounting database too.
slurm-status-command: squeue

# Uncomment what your cluster asks for.
# default-resources:
#   slurm_partition: "short"
#   slurm_account: "my-lab"
# set-resources:
#   step1_resegment:
#     mem_mb: 64000
