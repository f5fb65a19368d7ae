# For Ray's cluster launcher, on machines of your own. Fill in the addresses and the user; then, from the
# repository's root: ray up deploy/cluster.yaml
cluster_name: ringwood
auth_mode: token # `ray up` makes a token if you have none, and ships it to every node.
provider:
  type: local
  head_ip: HEAD_ADDRESS
  worker_ips: [WORKER_ADDRESS_1, WORKER_ADDRESS_2]
auth:
  ssh_user: USER
max_workers: 2
file_mounts:
  ~/ringwood: .
rsync_exclude: ["**/.git", "**/.venv"]
setup_commands:
  - cd ~/ringwood && pip install ".[cluster]"
head_start_ray_commands:
  - ray stop
  - ray start --head --port=6379 --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ray start --address=$RAY_HEAD_IP:6379
