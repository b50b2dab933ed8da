# The agent of Kansas City, in Abilene. Try it with: hcte agent agent.yaml --dry-run
format: 1
router: KC
key_file: key  # the same on all routers: (umask 077; openssl rand -hex 32 > key)

# The neighbours' addresses on the links, one for each IP version that is routed.
neighbors:
  - {router: DV, interface: eth1, addresses: [192.0.2.1, "fe80::d0"]}
  - {router: HOU, interface: eth2, addresses: [192.0.2.3, "fe80::40"]}
  - {router: IN, interface: eth3, addresses: [192.0.2.5, "fe80::10"]}

# From here on, the same on all routers.
topology: abilene  # or a file, relative to this one
scheme: hcte
prefixes:
  SV: [198.51.100.0/25, "2001:db8:1::/48"]
  KC: [198.51.100.128/25, "2001:db8:2::/48"]
  IN: [203.0.113.0/24, "2001:db8:3::/48"]

# metrics: {port: 9717}
