FROM python:3.13-slim-bookworm AS build
WORKDIR /source
COPY . .
ENV PIP_CONSTRAINT=constraints.txt PIP_BUILD_CONSTRAINT=constraints.txt
RUN python -m venv /opt/beamloop && /opt/beamloop/bin/pip install --no-cache-dir .

FROM python:3.13-slim-bookworm
RUN useradd --create-home --uid 1000 beamloop && install -d -m 700 -o beamloop -g beamloop /var/lib/beamloop
COPY --from=build /opt/beamloop /opt/beamloop
ENV PATH=/opt/beamloop/bin:$PATH BEAMLOOP_HOME=/var/lib/beamloop
USER 1000
WORKDIR /home/beamloop
# For the builder's processor. On another one, a worker compiles again before it takes work.
RUN beamloop warm
VOLUME /var/lib/beamloop
EXPOSE 8000
HEALTHCHECK --start-period=30s \
    CMD ["python", "-c", "import httpx; httpx.get('http://127.0.0.1:8000/readyz', trust_env=False).raise_for_status()"]
ENTRYPOINT ["beamloop"]
CMD ["serve", "--host", "0.0.0.0"]
