# InfluxDB, mosquitto and Grafana for one computer, reachable from it alone. docs/grafana.md says more.
#   docker compose up -d
# `rigdaq grafana RIG -o grafana`, run in this folder, adds a rig.
services:
  influxdb:
    image: influxdb:1.8
    network_mode: host
    environment:
      INFLUXDB_DB: lab
      INFLUXDB_HTTP_BIND_ADDRESS: 127.0.0.1:8086
      INFLUXDB_REPORTING_DISABLED: "true"
    volumes: [influxdb:/var/lib/influxdb]
    restart: unless-stopped
  mosquitto:
    image: eclipse-mosquitto:2   # with no listener configured, it serves anonymous clients on loopback
    network_mode: host
    command: mosquitto
    restart: unless-stopped
  grafana:
    image: grafana/grafana:11.6.0
    network_mode: host           # so that the rig file's 127.0.0.1 means the same to Grafana
    environment:
      GF_SERVER_HTTP_ADDR: 127.0.0.1
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:-admin}   # Grafana asks you to change "admin"
      # Grafana does not start with an empty address. A name in .invalid leads nowhere.
      GRAFANA_ALERT_URL: ${GRAFANA_ALERT_URL:-http://set-grafana-alert-url.invalid/}
    env_file: [grafana/secrets.env]
    volumes:
      - grafana:/var/lib/grafana
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/var/lib/grafana/dashboards:ro
    restart: unless-stopped
volumes:
  influxdb:
  grafana:
