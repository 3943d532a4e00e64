"""InfluxDB, and the Grafana dashboards that read it."""
