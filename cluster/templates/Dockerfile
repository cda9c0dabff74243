# The image for kuberay.yaml. In a clone:
#   pip wheel --no-deps -w dist .
#   docker build -f cluster/templates/Dockerfile -t YOUR_IMAGE dist
FROM rayproject/ray:2.61.0-py311
COPY distbb-*.whl /tmp/wheel/
RUN pip install --no-cache-dir /tmp/wheel/distbb-*.whl
