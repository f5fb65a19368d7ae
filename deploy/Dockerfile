# From the repository's root: docker build -f deploy/Dockerfile -t ringwood .
FROM rayproject/ray:2.61.0-py311

COPY --chown=ray pyproject.toml README.md LICENSE /home/ray/src/
COPY --chown=ray ringwood /home/ray/src/ringwood
COPY --chown=ray examples /home/ray/examples
RUN pip install --no-cache-dir /home/ray/src

ENV RAY_USAGE_STATS_ENABLED=0 OPENBLAS_NUM_THREADS=1
WORKDIR /home/ray
