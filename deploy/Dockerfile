# From the top of the checkout:
#
#   docker build --file deploy/Dockerfile --tag IMAGE --build-arg LAUNCHER_IMAGE=... .
#       Beam's worker and the Flex Template's launcher
#   docker build --file deploy/Dockerfile --tag IMAGE --target flink .
#       the same package, with Java and Flink

# A job's launcher and workers must have the same Beam.
ARG BEAM_VERSION=2.78.0
# Google's python311-template-launcher-base, with a tag. The flink target does without.
ARG LAUNCHER_IMAGE=scratch

FROM apache/beam_python3.11_sdk:${BEAM_VERSION} AS beam

FROM ${LAUNCHER_IMAGE} AS launcher

FROM python:3.11-slim-bookworm AS base
ARG BEAM_VERSION
# numba's cache is keyed by CPU type, so the type is named: otherwise a worker whose CPU differs from the
# builder's would compile everything again. x86-64-v3 needs AVX2.
# The workers fill the cores already, and idle BLAS threads would spin beside them.
# Warming the kernels also downloads the network's weights, into HF_HOME, where every worker finds them.
ENV NUMBA_CPU_NAME=x86-64-v3 \
    NUMBA_CPU_FEATURES="" \
    NUMBA_CACHE_DIR=/var/cache/heliomask \
    HF_HOME=/var/cache/heliomask/huggingface \
    OPENBLAS_NUM_THREADS=1
WORKDIR /opt/heliomask
COPY . .
# numba ignores a cache folder that it cannot write to, hence the chown.
RUN pip install --no-cache-dir --constraint constraints.txt "apache-beam[gcp]==${BEAM_VERSION}" ".[gcp]" \
    && rm -rf build \
    && python deploy/warm_kernels.py \
    && useradd --uid 9999 --create-home heliomask \
    && chown -R heliomask "${NUMBA_CACHE_DIR}"
# In a layer of its own, so that it sees the files as a worker will.
RUN HF_HUB_OFFLINE=1 python deploy/warm_kernels.py --check

FROM base AS flink-installer
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends openjdk-17-jdk-headless maven \
    && rm -rf /var/lib/apt/lists/* \
    && deploy/flink/install.sh

FROM base AS flink
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends openjdk-17-jre-headless \
    && rm -rf /var/lib/apt/lists/*
COPY --from=flink-installer --chown=9999 /opt/heliomask/.cache/flink .cache/flink
USER 9999
ENTRYPOINT ["/opt/heliomask/deploy/flink/start.sh"]

FROM base AS worker
COPY --from=beam /opt/apache/beam /opt/apache/beam
COPY --from=launcher /opt/google/dataflow/python_template_launcher /opt/google/dataflow/python_template_launcher
ENV FLEX_TEMPLATE_PYTHON_PY_FILE=/opt/heliomask/deploy/dataflow/launch.py \
    RUN_PYTHON_SDK_IN_DEFAULT_ENVIRONMENT=1
# Dataflow starts the launcher by its path, and workers by the entry point.
ENTRYPOINT ["/opt/apache/beam/boot"]
