# An agent beside FRR. The file is the same on every router.
format: 1
mode: watch  # or steer
igp: isis  # or ospf
frr: /run/frr  # where its daemons have their sockets
scheme: hcte-plus
key_file: key  # the same on all routers: (umask 077; openssl rand -hex 32 > key)
