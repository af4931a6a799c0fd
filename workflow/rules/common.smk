import json
import os

# The editor names its own copy of Stroma, so that the cluster needs none on the PATH.
STROMA = json.loads(os.environ.get("STROMA_COMMAND", "null")) or [config.get("stroma", "stroma")]
PLACEMENT = {
    f"slurm_{key}": value
    for key in ("partition", "account")
    if (value := os.environ.get(f"STROMA_SLURM_{key.upper()}"))
}


def job_of(step, wildcards):
    """A step has a job for each sample, or one for all of them."""
    return step["jobs"][wildcards.get("sample", "")]


def looked_up(step, key):
    return lambda wildcards: job_of(step, wildcards)[key]


def growing(step, key):
    """An estimate that doubles when the job is tried again."""
    return lambda wildcards, attempt: job_of(step, wildcards)[key] * 2 ** (attempt - 1)
