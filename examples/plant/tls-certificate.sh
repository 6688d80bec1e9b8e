#!/bin/sh
# Usage: tls-certificate.sh HOST...
# Makes HOST/{ca.crt,host.crt,host.key} for each name or IPv4 address, and on the first run the authority.
set -eu
umask 077

request() {
  openssl req -x509 -noenc -newkey ec -pkeyopt ec_paramgen_curve:P-256 "$@"
}

[ -f ca.key ] || request -days 7300 -subj '/CN=Plant TLS authority' -keyout ca.key -out ca.crt

for host in "$@"; do
  case $host in
    *[!0-9.]*) name=DNS:$host ;;
    *) name=IP:$host ;;
  esac
  mkdir -p "$host"
  cp ca.crt "$host/"
  request -days 730 -subj "/CN=$host" -CA ca.crt -CAkey ca.key -keyout "$host/host.key" -out "$host/host.crt" \
    -addext "subjectAltName=$name" -addext basicConstraints=CA:FALSE -addext extendedKeyUsage=serverAuth,clientAuth
done
