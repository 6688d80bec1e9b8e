# /opt/plant/vyra.yaml on one host. Each host lists its own modules.
domain: plant
protocols: [zenoh]
lease_ms: 15000
data_dir: /var/lib/plant
runtime_dir: /run/plant

zenoh:
  # Half of the hosts name router2 first.
  connect: [tls/router1.plant:7447, tls/router2.plant:7447]
  tls:
    ca_file: /etc/plant/tls/ca.crt
    cert_file: /etc/plant/tls/host.crt
    key_file: /etc/plant/tls/host.key

security: { level: digital_signature, keys_dir: /etc/plant/keys, operators: [cli] }

storage:
  url: ${PLANT_DATABASE_URL}
  tls: { ca_file: /etc/plant/tls/ca.crt }
  pool_size: 1

modules:
  press_1: { run: press.ts }
  press_2: { run: press.ts }
