# The daemon's settings under live.yaml. config/tidegauge.yaml lists all the others.

# With no entry: the interface of the default route.
capture: []
#  - interface: eth0

state_file: /var/lib/tidegauge/state

http:
  allowed_hosts: [tidegauge]  # the name by which Prometheus asks
