ARG BASE_IMAGE=python:3.11-slim

FROM ${BASE_IMAGE} AS build
WORKDIR /src
RUN python3 -m venv /opt/vouchd
# The dependencies get a layer of their own, which a change to the code leaves alone.
COPY pyproject.toml requirements.lock ./
RUN python3 -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["dependencies"], sep="\n")' \
        > requirements.txt \
    && /opt/vouchd/bin/pip install --no-cache-dir --constraint requirements.lock --requirement requirements.txt
COPY . .
RUN /opt/vouchd/bin/pip install --no-cache-dir --no-deps . \
    && /opt/vouchd/bin/pip uninstall --yes pip setuptools

FROM ${BASE_IMAGE}
# Docker gives a new volume the owner of the folder that it is mounted on.
RUN useradd --uid 7470 --home-dir /data vouchd \
    && install --directory --owner vouchd --group vouchd /data /board
COPY --from=build /opt/vouchd /opt/vouchd
ENV PATH=/opt/vouchd/bin:$PATH VOUCHD_HOME=/data LANG=C.UTF-8
USER 7470
WORKDIR /data
VOLUME /data
EXPOSE 7470
HEALTHCHECK --interval=30s --timeout=20s --start-period=60s CMD ["vouchd", "--json", "status"]
ENTRYPOINT ["vouchd"]
CMD ["run"]
