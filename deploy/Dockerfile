# From the repository's root: docker build -f deploy/Dockerfile -t scoda-stream:0.1.0 .
FROM python:3.11-slim-bookworm AS base
# Numba keys its cache on the CPU, so left alone it would compile again on any machine unlike the builder.
# x86-64-v3 allows AVX2, and crashes on a CPU without it.
ARG CPU=generic
ENV NUMBA_CPU_NAME=$CPU \
    NUMBA_CPU_FEATURES="" \
    SCODA_CACHE_DIR=/var/cache/scoda \
    PATH=/opt/scoda/bin:$PATH

FROM base AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md ./
COPY scoda_stream scoda_stream
RUN python -m venv /opt/scoda \
    && /opt/scoda/bin/pip install --no-cache-dir --constraint constraints.txt ".[cluster,registry,serve]"
# Away from the sources, so that what gets compiled is the installed package.
WORKDIR /opt/scoda
# The cache is also keyed on the sources' times, of which an image layer keeps only whole seconds.
RUN find lib -path '*/scoda_stream/*.py' -exec touch -d 2000-01-01T00:00:00Z {} + \
    && python -m compileall -q lib/*/site-packages/scoda_stream \
    && python -m scoda_stream.warmup

FROM base
COPY --from=build /opt/scoda /opt/scoda
# Numba ignores a cache that it cannot write to.
COPY --from=build --chown=10001:10001 /var/cache/scoda /var/cache/scoda
USER 10001:10001
ENV SCODA_HOST=0.0.0.0 \
    SCODA_METRICS_HOST=0.0.0.0
EXPOSE 8080 9464
ENTRYPOINT ["scoda"]
CMD ["--help"]
