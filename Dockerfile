FROM python:3.12-slim

COPY pyproject.toml README.md /source/
COPY protocol /source/protocol
COPY simserver /source/simserver
COPY clients /source/clients
RUN pip install --no-cache-dir "/source[mpc,web]" \
    && useradd --create-home sim \
    && install -d -o sim /recordings

USER sim
WORKDIR /recordings
# Compile the kernels now, so that containers on this kind of CPU start at once.
RUN simserver serve --port 0 --duration 0.01

EXPOSE 5750 5751 5780
CMD ["simserver", "--help"]
