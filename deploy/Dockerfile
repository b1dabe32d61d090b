FROM python:3.11-slim AS build
RUN pip install --no-cache-dir uv==0.13.15
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY shared shared
COPY services services
# Build with --build-arg EXTRAS='[methods]' to train SARIMA, Prophet, TBATS or boosted trees.
ARG EXTRAS=""
RUN uv venv /opt/doorcast \
    && uv pip install --no-cache --compile-bytecode --python /opt/doorcast --constraints constraints.txt ".${EXTRAS}"

FROM python:3.11-slim
RUN useradd --create-home --uid 10001 doorcast
COPY --from=build /opt/doorcast /opt/doorcast
ENV PATH=/opt/doorcast/bin:$PATH PYTHONUNBUFFERED=1 DOORCAST_HEALTH_PORT=9100
USER 10001
WORKDIR /home/doorcast
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
    CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:9100/ready', timeout=3)"]
ENTRYPOINT ["doorcast"]
CMD ["--help"]
