# From the repository's root:  docker build -f deploy/Dockerfile -t linemend .
FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml README.md ./
COPY linemend linemend
COPY agents agents
COPY simfeed simfeed
COPY streams streams
COPY models models
RUN python -m venv /opt/linemend && /opt/linemend/bin/pip install --no-cache-dir .

FROM python:3.11-slim
RUN useradd --create-home --uid 10001 linemend && install -d -o linemend -g linemend /data
COPY --from=build /opt/linemend /opt/linemend
ENV PATH=/opt/linemend/bin:$PATH \
    NUMBA_CACHE_DIR=/home/linemend/.cache/numba \
    PYTHONUNBUFFERED=1
USER 10001
WORKDIR /data
EXPOSE 6066
ENTRYPOINT ["linemend"]
CMD ["--help"]
