# A distbb cluster on AWS: an on-demand head, and spot workers that come and go with the work.
# docs/clusters.md has the steps. This file is validated against Ray's schema, but has never been launched.
cluster_name: distbb
max_workers: 16
upscaling_speed: 4.0
idle_timeout_minutes: 5

provider:
  type: aws
  region: us-west-2
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  head:
    # No CPUs for actors: the coordinators have the machine to themselves. `ray up` replaces it, and its disk, when its
    # node_config changes, so submit with --run-dir s3://...
    resources: {CPU: 0}
    node_config:
      InstanceType: r7i.xlarge
      # Ray's default is Ubuntu 18.04, which is too old for pyarrow. For your region's Ubuntu 24.04, run:
      # aws ssm get-parameter --name /aws/service/canonical/ubuntu/server/24.04/stable/current/amd64/hvm/ebs-gp3/ami-id
      ImageId: &image YOUR_UBUNTU_24_04_IMAGE
      BlockDeviceMappings:
        - DeviceName: /dev/sda1
          Ebs: {VolumeSize: 300}
  spot:
    min_workers: 0
    max_workers: 16
    resources: {}
    node_config:
      InstanceType: c7i.4xlarge
      ImageId: *image
      BlockDeviceMappings:
        - DeviceName: /dev/sda1
          Ebs: {VolumeSize: 30}
      InstanceMarketOptions: {MarketType: spot}

file_mounts:
  ~/distbb-wheel: ./dist
  ~/.ray/auth_token: ~/.ray/auth_token

# These replace Ray's defaults, which install a nightly build. Python must match on all nodes to the patch level.
setup_commands:
  - cloud-init status --wait; sudo apt-get -q update && sudo apt-get -qy -o DPkg::Lock::Timeout=300 install python3-venv
  - test -x ~/uv/bin/uv || (python3 -m venv ~/uv && ~/uv/bin/pip install --quiet uv)
  - test -d ~/venv || ~/uv/bin/uv venv --seed --python 3.11.11 ~/venv
  - ~/venv/bin/pip install --quiet ~/distbb-wheel/*.whl boto3
  - ~/venv/bin/pip install --quiet --force-reinstall --no-deps ~/distbb-wheel/*.whl # a rebuilt one has the same version
  - ~/venv/bin/distbb compile # name your kinds, and a new machine joins sooner
  - grep -q venv/bin ~/.bashrc || echo 'export PATH=~/venv/bin:$PATH' >> ~/.bashrc
head_setup_commands: []
worker_setup_commands: []

# The dashboard listens on the head's loopback only; `ray dashboard ray_cluster.yaml` tunnels to it over SSH.
head_start_ray_commands:
  - ray stop
  - >-
    ulimit -n 65536;
    RAY_AUTH_MODE=token ray start --head --port=6379 --dashboard-host=127.0.0.1 --disable-usage-stats
    --metrics-export-port=8080 --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ulimit -n 65536; RAY_AUTH_MODE=token ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
