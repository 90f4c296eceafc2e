FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/beamloop && /opt/beamloop/bin/pip install --no-cache-dir .

FROM python:3.11-slim-bookworm
RUN useradd --create-home --uid 1000 beamloop && install -d -o beamloop -g beamloop /var/lib/beamloop
COPY --from=build /opt/beamloop /opt/beamloop
ENV PATH=/opt/beamloop/bin:$PATH BEAMLOOP_HOME=/var/lib/beamloop
USER beamloop
WORKDIR /home/beamloop
# For the builder's processor. On another one, a worker compiles again before it takes work.
RUN beamloop warm
VOLUME /var/lib/beamloop
EXPOSE 8000
HEALTHCHECK --start-period=30s \
    CMD ["python", "-c", "import urllib.request as u; u.urlopen('http://127.0.0.1:8000/readyz', timeout=5)"]
ENTRYPOINT ["beamloop"]
CMD ["serve", "--host", "0.0.0.0"]
