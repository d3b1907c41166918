# A router between the internet on eth0 and a local network on eth1.
#
# A forwarded packet comes in on one interface and goes out on the other. Counting only what comes
# in counts it once, and shows local hosts by their own addresses, before NAT rewrites them.

capture:
  - interface: eth0  # who sends to us; with PPPoE, name ppp0 here
    direction: in
  - interface: eth1  # who sends from here
    direction: in

# An IPv6 host, or a scanner, has a whole /64 to choose addresses from.
prefix_length: {ipv6: 64}

watch:
  - {address: 192.168.1.0/24, name: local network}
