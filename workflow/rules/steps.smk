for step in config["steps"]:

    rule:
        name:
            step["rule"]
        input:
            looked_up(step, "after"),
        output:
            directory(step["out"]),
        log:
            step["log"],
        wildcard_constraints:
            sample=r"[\w-]+",
        params:
            arguments=looked_up(step, "arguments"),
            stroma=lambda wildcards: STROMA,
        threads: looked_up(step, "threads")
        resources:
            mem_mb=growing(step, "memoryMb"),
            runtime=growing(step, "minutes"),
            **PLACEMENT,
        shell:
            # A quality check that finds fault exits with 1, and its report is still wanted.
            "{params.stroma:q} run {params.arguments:q} --threads {threads} > {log:q} 2>&1"
            " || test -f {output:q}/result.json"
