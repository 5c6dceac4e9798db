# conda env create -f environment.yml, from the root of a checkout.
# A test keeps this list equal to the dependencies in pyproject.toml. It has not been solved with conda itself.
name: qtheory
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - ipywidgets>=8.1
  - jupyterlab>=4.2
  - matplotlib>=3.9
  - mpmath>=1.3
  - networkx>=3.3
  - numba>=0.61
  - numpy>=2.0
  - pandas>=2.2
  - scipy>=1.15
  - sympy>=1.13
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - pip
  - pip:
      - topohub>=1.5
      - --editable .
