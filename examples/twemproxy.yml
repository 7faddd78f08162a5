# Three guira-servers as one cache, behind twemproxy. Clients connect to port 11211.
#
#   guira-server -p 11212 & guira-server -p 11213 & guira-server -p 11214 &
#   nutcracker -c examples/twemproxy.yml -a 127.0.0.1 -o /dev/stderr -p /tmp/nutcracker.pid
#
# Without -a, twemproxy offers its statistics on every interface.
guira:
  listen: 127.0.0.1:11211
  # Consistent hashing: a server that leaves or joins moves only its own share of the keys.
  distribution: ketama
  hash: md5
  timeout: 5000
  # After two failures in a row a server's keys go to the others, and it is tried again 30 s later.
  auto_eject_hosts: true
  server_failure_limit: 2
  server_retry_timeout: 30000
  # address:port:weight name. The name places the server on the ring, so its address is free to change.
  servers:
    - 127.0.0.1:11212:1 first
    - 127.0.0.1:11213:1 second
    - 127.0.0.1:11214:1 third
