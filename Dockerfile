FROM python:3.13-slim

# The embedded store is faster and smaller with jemalloc.
RUN apt-get update && apt-get install --yes --no-install-recommends libjemalloc2 && rm -rf /var/lib/apt/lists/*

WORKDIR /src
COPY pyproject.toml constraints.txt README.md ./
COPY core core
COPY service service
RUN python -m pip install --no-cache-dir --constraint constraints.txt ".[apprise,netcdf,parquet]"
RUN useradd --uid 10001 --create-home metvigil && install -d -o metvigil -g metvigil /data /var/cache/kernels

USER 10001
WORKDIR /home/metvigil
# Compiled for no particular processor, the kernels serve on whichever machine runs the image.
# They lie outside the home folder, so that any user can read them.
ENV NUMBA_CACHE_DIR=/var/cache/kernels NUMBA_CPU_NAME=generic
RUN python -c "from metvigil.monitor.warmup import compile_kernels; compile_kernels()"

# /data holds the embedded store, which is used unless METVIGIL_REDIS_URL is set.
ENV METVIGIL_HOST=0.0.0.0 METVIGIL_PORT=8000 METVIGIL_DATA_DIR=/data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=60s \
    CMD python -c "import http.client as h; c = h.HTTPConnection('127.0.0.1', $METVIGIL_PORT); c.request('GET', '/readyz'); assert c.getresponse().status == 200"
ENTRYPOINT ["metvigil"]
CMD ["serve"]
