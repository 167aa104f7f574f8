# Build from the repository's root: docker build -f docker/Dockerfile -t qstat-db .
FROM python:3.12-slim AS build
COPY pyproject.toml README.md /source/
COPY qstat_db /source/qstat_db
COPY sql /source/sql
COPY migrations /source/migrations
RUN python -m venv /opt/qstat && /opt/qstat/bin/pip install --no-cache-dir "/source[all]"

FROM python:3.12-slim
COPY --from=build /opt/qstat /opt/qstat
RUN useradd --create-home --uid 10001 qstat
ENV PATH=/opt/qstat/bin:$PATH NUMBA_CACHE_DIR=/home/qstat/.cache/numba
USER 10001
WORKDIR /home/qstat
ENTRYPOINT ["qstat"]
CMD ["worker"]
