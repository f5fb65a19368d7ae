# For a cluster that has Ray but not ringwood. From the repository's root:
#   ray job submit --runtime-env deploy/runtime-env.yaml --working-dir . -- python -m ringwood solve ...
pip:
  - charset-normalizer>=3.3
  - click>=8.2
  - filelock>=3.12
  - highspy>=1.16.1
  - llvmlite>=0.50
  - matplotlib>=3.10.7
  - networkx>=3.2
  - numba>=0.68
  - numpy>=2.0
  - openpyxl>=3.1
  - platformdirs>=4.0
  - psutil>=6.0
  - pyarrow>=16.0
  - pyproj>=3.6
  - pyyaml>=6.0
  - rich>=13.0
  - scipy>=1.13
  - shapely>=2.1
excludes: [.git, .venv, tests]
env_vars:
  OPENBLAS_NUM_THREADS: "1"
  RAY_JOB_STOP_WAIT_TIME_S: "60" # From `ray job stop` to the kill. Ray's 3 s are too few to write a large network.
