# The monitor. Build it from the repository's root: docker build -f docker/Dockerfile .
FROM python:3.12.11-slim-bookworm AS build
COPY pyproject.toml README.md /source/
COPY kclique_db /source/kclique_db
COPY adapters /source/adapters
RUN python -m venv /opt/venv && /opt/venv/bin/pip install --no-cache-dir "/source[notify,plot]"

FROM python:3.12.11-slim-bookworm
RUN useradd --uid 10001 --user-group --create-home monitor && install -d -o monitor -g monitor /data
COPY --from=build /opt/venv /opt/venv
# The packages are read-only to this user, so compiled code is kept in its home.
ENV PATH=/opt/venv/bin:$PATH NUMBA_CACHE_DIR=/home/monitor/.cache/numba
USER 10001
# Compile now, so that a new container need not. Another kind of processor compiles again.
COPY docker/warm_up.py /opt/warm_up.py
RUN python /opt/warm_up.py
WORKDIR /data
EXPOSE 9478
ENTRYPOINT ["kclique-db"]
CMD ["--help"]
