# From the top of the repository: docker build -f deploy/Dockerfile -t voxport .
FROM python:3.11-slim-bookworm

# The distribution's current versions carry its security fixes.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends \
        ffmpeg fonts-noto-cjk fonts-noto-core libegl-mesa0 libegl1 libgl1 libgl1-mesa-dri \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --home-dir /data --create-home --skel /dev/null voxport

# The NVIDIA runtime mounts its driver, and this file makes EGL try it first. Without it, Mesa draws.
COPY deploy/nvidia-egl.json /usr/share/glvnd/egl_vendor.d/10_nvidia.json
ENV NVIDIA_VISIBLE_DEVICES=all NVIDIA_DRIVER_CAPABILITIES=graphics,utility

COPY pyproject.toml constraints.txt README.md /src/
COPY storage /src/storage
COPY dicom_node /src/dicom_node
COPY viewer /src/viewer
RUN pip install --no-cache-dir --constraint /src/constraints.txt /src && rm -r /src

ENV VOXPORT_DATA=/data VOXPORT_DICOM_HOST=0.0.0.0 VOXPORT_HTTP_HOST=0.0.0.0 XDG_CACHE_HOME=/tmp
USER 10001:10001
WORKDIR /data
VOLUME /data
EXPOSE 8080 11112
HEALTHCHECK --start-period=30s CMD ["voxport", "alive"]
ENTRYPOINT ["voxport"]
CMD ["serve"]
