# From the repository's root: docker build -f deploy/Dockerfile -t gridrelief .
FROM python:3.11-slim-bookworm AS build
WORKDIR /src
COPY README.md constraints.txt pyproject.toml ./
COPY services services
RUN python -m venv /opt/gridrelief \
 && /opt/gridrelief/bin/pip install --no-cache-dir --constraint constraints.txt \
    ".[modbus,dnp3,opcua]"

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --create-home --home-dir /var/lib/gridrelief gridrelief
COPY --from=build /opt/gridrelief /opt/gridrelief
# The embedded server, if used, keeps its data in $XDG_STATE_HOME/gridrelief.
ENV PATH=/opt/gridrelief/bin:$PATH XDG_STATE_HOME=/var/lib
USER 10001
WORKDIR /var/lib/gridrelief
ENTRYPOINT ["gridrelief"]
CMD ["--help"]
