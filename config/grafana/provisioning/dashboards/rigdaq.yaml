{
  "apiVersion": 1,
  "providers": [
    {
      "name": "rigdaq",
      "folder": "rigdaq",
      "type": "file",
      "options": {
        "path": "/var/lib/grafana/dashboards"
      }
    }
  ]
}
