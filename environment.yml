# For conda users: conda env create -f environment.yml. A test keeps it in step with pyproject.toml.
# The package itself is left out, for `snakemake --sdm conda` builds a copy of this file in another
# folder. Jobs and tests take the package from the checkout.
name: bsde-cfft
channels:
  - conda-forge
  - bioconda
dependencies:
  - python>=3.11
  - numpy>=2.0
  - scipy>=1.13
  - matplotlib>=3.9
  - pyyaml>=6.0
  - pygments>=2.15
  - snakemake>=9.0
  - snakemake-executor-plugin-cluster-generic>=1.0
  - ipykernel>=6.29
  - jupytext>=1.16
  - nbclient>=0.10
  - pytest>=8.0
  - pytest-xdist>=3.5
  - pip
  - pip:
      - QuantLib>=1.32
