"""Results that go past the paper. Their functions are in src/bsde_cfft/paper/_beyond."""


rule balanced_errors:
    """Price the call with the balanced shift, by both steppers."""
    input:
        recipe("balanced_errors"),
    output:
        "results/balanced_errors.npz",
    log:
        "logs/balanced_errors.log",
    conda:
        ENVIRONMENT
    shell:
        JOB


rule beyond_schemes:
    """The errors of three boundary schemes across the grid. The balanced shift has no boundary
    error."""
    input:
        "results/linear_errors.npz",
        "results/exponential_errors.npz",
        "results/balanced_errors.npz",
        recipe("beyond_schemes"),
    output:
        shown("figures/beyond_schemes.png", "figures/beyond_schemes.pdf"),
    log:
        "logs/beyond_schemes.log",
    conda:
        ENVIRONMENT
    shell:
        JOB


rule edge_errors:
    """Price a call and a put over a range of dampings."""
    input:
        recipe("edge_errors"),
    output:
        "results/edge_errors.npz",
    log:
        "logs/edge_errors.log",
    conda:
        ENVIRONMENT
    shell:
        JOB


rule beyond_damping:
    """The error at the edges against the damping. Only -1/2 magnifies neither edge."""
    input:
        "results/edge_errors.npz",
        recipe("beyond_damping"),
    output:
        shown("figures/beyond_damping.png", "figures/beyond_damping.pdf"),
    log:
        "logs/beyond_damping.log",
    conda:
        ENVIRONMENT
    shell:
        JOB


rule shift_errors:
    """Run the three shifts on several kinds of terminal function."""
    input:
        recipe("shift_errors"),
    output:
        "results/shift_errors.npz",
    log:
        "logs/shift_errors.log",
    conda:
        ENVIRONMENT
    shell:
        JOB


rule beyond_shifts:
    """The error at the edges for several kinds of terminal function. The balanced shift has none
    where the solution is of its form, which x^3 and cos x are not."""
    input:
        "results/shift_errors.npz",
        recipe("beyond_shifts"),
    output:
        shown("figures/beyond_shifts.png", "figures/beyond_shifts.pdf"),
    log:
        "logs/beyond_shifts.log",
    conda:
        ENVIRONMENT
    shell:
        JOB


rule plane_errors:
    """Run the paper's method on two options on two stocks."""
    input:
        recipe("plane_errors"),
    output:
        "results/plane_errors.npz",
    log:
        "logs/plane_errors.log",
    conda:
        ENVIRONMENT
    shell:
        JOB


rule beyond_plane:
    """The error over a grid in two dimensions, with no shift, the paper's and the balanced one."""
    input:
        "results/plane_errors.npz",
        recipe("beyond_plane"),
    output:
        shown("figures/beyond_plane.png", "figures/beyond_plane.pdf"),
    log:
        "logs/beyond_plane.log",
    conda:
        ENVIRONMENT
    shell:
        JOB


rule convergence:
    """Refine the step and the spacing in turn."""
    input:
        recipe("convergence"),
    output:
        "results/convergence.npz",
    log:
        "logs/convergence.log",
    conda:
        ENVIRONMENT
    shell:
        JOB


rule beyond_convergence:
    """The error at the spot against the step and the spacing, with the balanced shift."""
    input:
        "results/convergence.npz",
        recipe("beyond_convergence"),
    output:
        shown("figures/beyond_convergence.png", "figures/beyond_convergence.pdf"),
    log:
        "logs/beyond_convergence.log",
    conda:
        ENVIRONMENT
    shell:
        JOB


rule beyond_orders:
    """The orders of convergence, fitted to the finest steps and spacings."""
    input:
        "results/convergence.npz",
        recipe("beyond_orders"),
    output:
        shown("tables/beyond_orders.csv", "tables/beyond_orders.md"),
    log:
        "logs/beyond_orders.log",
    conda:
        ENVIRONMENT
    shell:
        JOB


rule bid_ask:
    """Hedge three payoffs at a range of borrowing rates."""
    input:
        recipe("bid_ask"),
    output:
        "results/bid_ask.npz",
    log:
        "logs/bid_ask.log",
    conda:
        ENVIRONMENT
    shell:
        JOB


rule beyond_bid_ask:
    """The bid and the ask part as borrowing grows dearer than lending."""
    input:
        "results/bid_ask.npz",
        recipe("beyond_bid_ask"),
    output:
        shown("figures/beyond_bid_ask.png", "figures/beyond_bid_ask.pdf"),
    log:
        "logs/beyond_bid_ask.log",
    conda:
        ENVIRONMENT
    shell:
        JOB


rule exercise_boundary:
    """Solve the American put at three interest rates."""
    input:
        recipe("exercise_boundary"),
    output:
        "results/exercise_boundary.npz",
    log:
        "logs/exercise_boundary.log",
    conda:
        ENVIRONMENT
    shell:
        JOB


rule beyond_exercise:
    """The spot below which an American put is exercised, over time."""
    input:
        "results/exercise_boundary.npz",
        recipe("beyond_exercise"),
    output:
        shown("figures/beyond_exercise.png", "figures/beyond_exercise.pdf"),
    log:
        "logs/beyond_exercise.log",
    conda:
        ENVIRONMENT
    shell:
        JOB


rule other_bsdes:
    """Solve the problems of the gallery."""
    input:
        recipe("other_bsdes"),
    output:
        "results/other_bsdes.npz",
    log:
        "logs/other_bsdes.log",
    conda:
        ENVIRONMENT
    shell:
        JOB


rule beyond_bsdes:
    """The gallery: BSDEs of every class with independent answers, and the true and estimated
    errors."""
    input:
        "results/other_bsdes.npz",
        recipe("beyond_bsdes"),
    output:
        shown("tables/beyond_bsdes.csv", "tables/beyond_bsdes.md"),
    log:
        "logs/beyond_bsdes.log",
    conda:
        ENVIRONMENT
    shell:
        JOB


rule slow_bsdes:
    """Solve the gallery's problems that take seconds each."""
    input:
        recipe("slow_bsdes"),
    output:
        "results/slow_bsdes.npz",
    log:
        "logs/slow_bsdes.log",
    conda:
        ENVIRONMENT
    shell:
        JOB


rule beyond_slow_bsdes:
    """The rest of the gallery. Not part of `all`."""
    input:
        "results/slow_bsdes.npz",
        recipe("beyond_slow_bsdes"),
    output:
        shown("tables/beyond_slow_bsdes.csv", "tables/beyond_slow_bsdes.md"),
    log:
        "logs/beyond_slow_bsdes.log",
    conda:
        ENVIRONMENT
    shell:
        JOB


rule benchmarks:
    """Not part of `all`, and run anew whenever asked. It takes every core, to run alone."""
    input:
        lambda wildcards: offered(Recipe("benchmarks", {}, ["benchmarks"], "")),
    output:
        update("benchmarks/results/speed.md"),
        update("benchmarks/results/fft.md"),
        update("benchmarks/results/grid_speed.md"),
        update("benchmarks/results/work_precision.png"),
        update("benchmarks/results/work_precision.pdf"),
    log:
        "logs/benchmarks.log",
    conda:
        ENVIRONMENT
    threads: 1024
    resources:
        mem_mb=2000,
        runtime=20,
    shell:
        BENCHMARKS
