# Snakemake reads this profile by itself, wherever the jobs run.
keep-going: true
# A finished result stands until one that it was made from is made again.
rerun-triggers: mtime
# A result appears whole or not at all, so one that is there is complete even if Snakemake was killed meanwhile.
ignore-incomplete: true
keep-incomplete: true
