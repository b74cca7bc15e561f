"""Whether the paper's claims hold."""


rule claims:
    """Each claim of the paper that a computation can test, with the test, its result and the
    verdict."""
    input:
        "results/sweep.npz",
        "results/ablation_errors.npz",
        "results/stability_map.npz",
        "results/path_errors.npz",
        "results/counterexamples.npz",
        "results/error_bounds.npz",
        "results/surface_errors.npz",
        "results/damping_cost.npz",
        "results/other_problems.npz",
        recipe("claims"),
    output:
        shown("tables/claims.csv", "tables/claims.md"),
    log:
        "logs/claims.log",
    conda:
        ENVIRONMENT
    shell:
        JOB


rule ablation_errors:
    """Price a call and a put with each mix of shift, damping and floor."""
    input:
        recipe("ablation_errors"),
    output:
        "results/ablation_errors.npz",
    log:
        "logs/ablation_errors.log",
    conda:
        ENVIRONMENT
    shell:
        JOB


rule ablation:
    """The shift, the damping and the floor, changed one at a time, for a call and a put."""
    input:
        "results/ablation_errors.npz",
        recipe("ablation"),
    output:
        shown("tables/ablation.csv", "tables/ablation.md"),
    log:
        "logs/ablation.log",
    conda:
        ENVIRONMENT
    shell:
        JOB


rule stability_map:
    """Price the call with both schemes over a range of L and N."""
    input:
        recipe("stability_map"),
    output:
        "results/stability_map.npz",
    log:
        "logs/stability_map.log",
    conda:
        ENVIRONMENT
    priority: 1  # the longest job starts first
    shell:
        JOB


rule stability:
    """The error of the paper's scheme over a range of grids, and its ratio to the 2017 scheme's,
    with the paper's stability condition and the grids of its Table 1."""
    input:
        "results/stability_map.npz",
        "results/sweep.npz",
        recipe("stability"),
    output:
        shown("figures/stability.png", "figures/stability.pdf"),
    log:
        "logs/stability.log",
    conda:
        ENVIRONMENT
    shell:
        JOB


rule path_errors:
    """Follow the paper's scheme along simulated paths."""
    input:
        recipe("path_errors"),
    output:
        "results/path_errors.npz",
    log:
        "logs/path_errors.log",
    conda:
        ENVIRONMENT
    shell:
        JOB


rule counterexamples:
    """Refine the mesh on problems that meet the assumptions of Theorem 3.1."""
    input:
        recipe("counterexamples"),
    output:
        "results/counterexamples.npz",
    log:
        "logs/counterexamples.log",
    conda:
        ENVIRONMENT
    shell:
        JOB


rule theorem:
    """Theorem 3.1: errors that persist as the mesh shrinks, the term that its bound lacks, and the
    paper's own market, in which the bound holds."""
    input:
        "results/counterexamples.npz",
        "results/path_errors.npz",
        recipe("theorem"),
    output:
        shown("figures/theorem.png", "figures/theorem.pdf"),
    log:
        "logs/theorem.log",
    conda:
        ENVIRONMENT
    shell:
        JOB


rule error_bounds:
    """Measure the errors that the paper's lemmas and remarks bound."""
    input:
        recipe("error_bounds"),
    output:
        "results/error_bounds.npz",
    log:
        "logs/error_bounds.log",
    conda:
        ENVIRONMENT
    shell:
        JOB


rule surface_errors:
    """Compare Figure 3 with the Black-Scholes delta."""
    input:
        recipe("surface_errors"),
    output:
        "results/surface_errors.npz",
    log:
        "logs/surface_errors.log",
    conda:
        ENVIRONMENT
    shell:
        JOB


rule damping_cost:
    """Count the operations with a fixed damping, and with one chosen at each step."""
    input:
        recipe("damping_cost"),
    output:
        "results/damping_cost.npz",
    log:
        "logs/damping_cost.log",
    conda:
        ENVIRONMENT
    shell:
        JOB


rule other_problems:
    """Run the paper's scheme on American calls and on more general BSDEs."""
    input:
        recipe("other_problems"),
    output:
        "results/other_problems.npz",
    log:
        "logs/other_problems.log",
    conda:
        ENVIRONMENT
    shell:
        JOB
