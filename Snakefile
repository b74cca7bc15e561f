"""The paper's figures and table: config.yaml -> results/*.npz -> figures/ and tables/.

Each rule runs the function of its name in src/bsde_cfft/paper: a solve in _experiments, a plot in
_figures, a table in _tables. The method itself is src/bsde_cfft/_core/algorithm1.py.
"""


include: "workflow/setup.smk"


REPLICATION = ["figure1", "figure2", "figure3", "table1", "comparison", "overlay", "verdict"]


report: "workflow/report/overview.rst"


localrules:
    all,
    replication,
    sweep,
    benchmarks,


rule all:
    """Every figure and table, but for the slow part of the gallery."""
    input:
        [path for name, product in PRODUCTS.items() if product.by_default for path in outputs(name)],


rule replication:
    """The paper's own results, and how ours compare with them."""
    input:
        [path for name in REPLICATION for path in outputs(name)],


rule linear_errors:
    """Price the call with the linear shift of 2017."""
    input:
        recipe("linear_errors"),
    output:
        "results/linear_errors.npz",
    log:
        "logs/linear_errors.log",
    conda:
        ENVIRONMENT
    shell:
        JOB


rule figure1:
    """Figure 1: the errors of price and delta across the grid, with the linear shift of 2017. They
    grow large at both edges."""
    input:
        "results/linear_errors.npz",
        recipe("figure1"),
    output:
        shown("figures/figure1.png", "figures/figure1.pdf"),
    log:
        "logs/figure1.log",
    conda:
        ENVIRONMENT
    shell:
        JOB


rule exponential_errors:
    """Price the call with the exponential shift: Algorithm 1."""
    input:
        recipe("exponential_errors"),
    output:
        "results/exponential_errors.npz",
    log:
        "logs/exponential_errors.log",
    conda:
        ENVIRONMENT
    shell:
        JOB


rule figure2:
    """Figure 2: the errors of price and delta across the grid, with the exponential shift."""
    input:
        "results/exponential_errors.npz",
        recipe("figure2"),
    output:
        shown("figures/figure2.png", "figures/figure2.pdf"),
    log:
        "logs/figure2.log",
    conda:
        ENVIRONMENT
    shell:
        JOB


rule comparison:
    """Figures 1 and 2 side by side, on the same axes."""
    input:
        "results/linear_errors.npz",
        "results/exponential_errors.npz",
        recipe("comparison"),
    output:
        shown("figures/comparison.png", "figures/comparison.pdf"),
    log:
        "logs/comparison.log",
    conda:
        ENVIRONMENT
    shell:
        JOB


rule delta_surface:
    """Run Algorithm 1, and keep Z along the way."""
    input:
        recipe("delta_surface"),
    output:
        "results/delta_surface.npz",
    log:
        "logs/delta_surface.log",
    conda:
        ENVIRONMENT
    shell:
        JOB


rule figure3:
    """Figure 3: the call's delta over the log-price and time."""
    input:
        "results/delta_surface.npz",
        recipe("figure3"),
    output:
        shown("figures/figure3.png", "figures/figure3.pdf"),
    log:
        "logs/figure3.log",
    conda:
        ENVIRONMENT
    shell:
        JOB


rule sweep_row:
    """Price the call on one (n, L, N), with both schemes."""
    input:
        lambda wildcards: recipe("sweep", ROWS[wildcards.row]),
    output:
        "results/sweep/{row}.npz",
    log:
        "logs/sweep/{row}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda wildcards: 500 + ROWS[wildcards.row][2] // 2000,
        runtime=lambda wildcards: 5 + ROWS[wildcards.row][0] * ROWS[wildcards.row][2] // 10**8,
    shell:
        JOB


rule sweep:
    """Stack the rows."""
    input:
        expand("results/sweep/{row}.npz", row=ROWS),
        recipe("sweep"),
    output:
        "results/sweep.npz",
    log:
        "logs/sweep.log",
    conda:
        ENVIRONMENT
    shell:
        JOB


rule table1:
    """Table 1: the delta at the spot and its error, for each number of steps n, length L and number
    of intervals N."""
    input:
        "results/sweep.npz",
        recipe("table1"),
    output:
        shown("tables/table1.csv", "tables/table1.md", "tables/table1.tex"),
    log:
        "logs/table1.log",
    conda:
        ENVIRONMENT
    shell:
        JOB


include: "workflow/evidence.smk"
include: "workflow/claims.smk"
include: "workflow/beyond.smk"


config.update(report_texts())
