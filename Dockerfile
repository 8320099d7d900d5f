# `testbed serve` as a container. docs/containers.md has the commands and a recipe for CI.
FROM python:3.11-slim AS build
WORKDIR /src
COPY . .
RUN python -m venv /opt/testbed \
    && /opt/testbed/bin/pip install --no-cache-dir --disable-pip-version-check -c constraints.txt .

FROM python:3.11-slim
COPY --from=build /opt/testbed /opt/testbed
ENV PATH="/opt/testbed/bin:$PATH"
RUN useradd --create-home --uid 10001 testbed && install -d -o testbed -m 700 /state
USER 10001
WORKDIR /home/testbed
# A first run leaves the compiled house model in the image, so that a container starts without compiling it.
RUN testbed run one-home --out first-run && rm -r first-run
HEALTHCHECK --interval=5s --start-period=60s \
    CMD ["python", "-c", "import socket; socket.create_connection(('127.0.0.1', 8000), 3).close()"]
# Open mode has no passwords. There is no EXPOSE, so that `docker run -P` publishes nothing.
ENTRYPOINT ["testbed", "serve", "--host", "0.0.0.0", "--allow-host", "testbed"]
