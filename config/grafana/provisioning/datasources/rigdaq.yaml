{
  "apiVersion": 1,
  "datasources": [
    {
      "name": "rigdaq",
      "uid": "rigdaq",
      "type": "influxdb",
      "access": "proxy",
      "url": "http://127.0.0.1:8086",
      "jsonData": {
        "dbName": "lab",
        "httpMode": "POST"
      }
    }
  ]
}
