#!/bin/sh
# Installs the Debian packages whose programs the tests start on loopback ports.
set -eu
PATH="$PATH:/usr/sbin"
missing=""
for pair in mosquitto:mosquitto influxd:influxdb mbpoll:mbpoll socat:socat curl:curl chromium:chromium chromedriver:chromium-driver openssl:openssl nginx:nginx-light docker-compose:docker-compose systemd-analyze:systemd "$@"; do
    command -v "${pair%%:*}" >/dev/null || missing="$missing ${pair##*:}"
done
[ -n "$missing" ] || exit 0
if ! command -v apt-get >/dev/null; then
    echo "The tests need these packages; please install them:$missing" >&2
    exit 1
fi
case "$missing" in *collectd*) missing="$missing libmodbus5" ;; esac
echo "Installing for the tests:$missing"
sudo=""
[ "$(id -u)" = 0 ] || sudo=sudo
$sudo apt-get update -qq
# shellcheck disable=SC2086
$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing >/dev/null
