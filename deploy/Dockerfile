# From the project's root: docker build -f deploy/Dockerfile -t routecast .
FROM python:3.12-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY services ./services
RUN python -m venv /opt/routecast \
    && /opt/routecast/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.12-slim
RUN useradd --uid 10001 --create-home routecast
COPY --from=build /opt/routecast /opt/routecast
# The compiled forecaster is cached under /tmp, the one place that a read-only pod can write.
ENV PATH=/opt/routecast/bin:$PATH PYTHONUNBUFFERED=1 NUMBA_CACHE_DIR=/tmp/numba
USER 10001
WORKDIR /home/routecast
ENTRYPOINT ["routecast"]
CMD ["--help"]
