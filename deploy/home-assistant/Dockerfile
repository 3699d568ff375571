# Built by the Supervisor, in the folder that `make home-assistant-app` makes.
FROM python:3.11-slim-bookworm
ARG BUILD_VERSION BUILD_ARCH
LABEL io.hass.version=$BUILD_VERSION io.hass.type=app io.hass.arch=$BUILD_ARCH
COPY *.whl constraints.txt healthcheck.py /opt/app/
RUN python -m venv /opt/meterbridge \
    && /opt/meterbridge/bin/pip install --no-cache-dir -c /opt/app/constraints.txt /opt/app/*.whl
# It runs as root, since only root can read the options that the Supervisor writes.
ENV PATH=/opt/meterbridge/bin:$PATH METERBRIDGE_WEB__PORT=8099
HEALTHCHECK --interval=30s --timeout=10s --start-period=60s CMD ["python", "/opt/app/healthcheck.py"]
CMD ["python", "-m", "bridge.app"]
