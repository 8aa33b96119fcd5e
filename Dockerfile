ARG BASE=python:3.12-slim
FROM $BASE AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /src
COPY requirements/runtime.txt requirements/
RUN python -m venv /opt/snell && /opt/snell/bin/pip install --requirement requirements/runtime.txt
COPY pyproject.toml README.md ./
COPY engine engine
COPY workers workers
COPY service service
COPY snell snell
RUN /opt/snell/bin/pip install --no-deps .

FROM $BASE
COPY --from=build /opt/snell /opt/snell
ENV PATH=/opt/snell/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/snell \
    SNELL_DATA_DIR=/data \
    SNELL_HOST=0.0.0.0
# Group 0, because an orchestrator that picks the user id leaves it in that group.
RUN useradd --uid 10001 --no-log-init --no-create-home snell \
    && install --directory --owner snell --group 0 --mode 775 /data /var/cache/snell
USER 10001
WORKDIR /data
# Compile the kernels now. On another type of processor numba compiles them again, once.
RUN python -c "import engine.run; engine.run.compile_once()"
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=10s --start-period=90s CMD ["snell", "health", "api"]
ENTRYPOINT ["snell"]
CMD ["serve"]
