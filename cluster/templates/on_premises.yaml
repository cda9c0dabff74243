# A distbb cluster on machines of your own that you reach by SSH. Put in their names and your user.
# The launcher ends every Ray process of that user on them. Validated against Ray's schema; never launched.
cluster_name: distbb
max_workers: 2

provider:
  type: local
  head_ip: head.example.org
  worker_ips: [worker-1.example.org, worker-2.example.org]

auth:
  ssh_user: YOUR_USER

file_mounts:
  ~/distbb-wheel: ./dist
  ~/.ray/auth_token: ~/.ray/auth_token

# python3 must be 3.11 or later, and the same on all machines to the patch level.
setup_commands:
  - test -d ~/distbb-venv || python3 -m venv ~/distbb-venv
  - ~/distbb-venv/bin/pip install --quiet ~/distbb-wheel/*.whl
  - ~/distbb-venv/bin/pip install --quiet --force-reinstall --no-deps ~/distbb-wheel/*.whl # a rebuilt one has the same version
  - ~/distbb-venv/bin/distbb compile
  - grep -q distbb-venv ~/.bashrc || echo 'export PATH=~/distbb-venv/bin:$PATH' >> ~/.bashrc
head_setup_commands: []
worker_setup_commands: []

head_start_ray_commands:
  - ray stop
  - >-
    ulimit -n 65536;
    RAY_AUTH_MODE=token ray start --head --port=6379 --dashboard-host=127.0.0.1 --disable-usage-stats
    --metrics-export-port=8080 --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ulimit -n 65536; RAY_AUTH_MODE=token ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
