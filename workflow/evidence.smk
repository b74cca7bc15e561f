"""How the replication compares with the paper."""


rule verdict:
    """Each value that the paper publishes beside ours, and whether they match."""
    input:
        "results/linear_errors.npz",
        "results/exponential_errors.npz",
        "results/sweep.npz",
        recipe("verdict"),
    output:
        shown("tables/verdict.csv", "tables/verdict.md"),
    log:
        "logs/verdict.log",
    conda:
        ENVIRONMENT
    shell:
        JOB


rule overlay:
    """The published curves of Figures 1 and 2, drawn over ours."""
    input:
        "results/linear_errors.npz",
        "results/exponential_errors.npz",
        recipe("overlay"),
    output:
        shown("figures/overlay.png", "figures/overlay.pdf"),
    log:
        "logs/overlay.log",
    conda:
        ENVIRONMENT
    shell:
        JOB


rule both_schemes:
    """Table 1's sweep for both schemes, with the errors at the spot and at the edges."""
    input:
        "results/sweep.npz",
        recipe("both_schemes"),
    output:
        shown("tables/both_schemes.csv", "tables/both_schemes.md"),
    log:
        "logs/both_schemes.log",
    conda:
        ENVIRONMENT
    shell:
        JOB


rule literal:
    """Run the paper's text to the letter."""
    input:
        recipe("literal"),
    output:
        "results/literal.npz",
    log:
        "logs/literal.log",
    conda:
        ENVIRONMENT
    shell:
        JOB


rule deviations:
    """Where the paper's text and its numbers part: each literal reading beside the one that
    matches."""
    input:
        "results/literal.npz",
        "results/sweep.npz",
        recipe("deviations"),
    output:
        shown("tables/deviations.csv", "tables/deviations.md"),
    log:
        "logs/deviations.log",
    conda:
        ENVIRONMENT
    shell:
        JOB


rule record:
    """The versions and settings that these results were built with."""
    input:
        recipe("record"),
    output:
        shown("tables/record.md"),
    log:
        "logs/record.log",
    conda:
        ENVIRONMENT
    shell:
        JOB
