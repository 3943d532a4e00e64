# Fires for each rig that was heard in the last day, but not in the last five minutes.
# It also fires after a daemon has exited in good order, so it suits benches that run as a service.
# Grafana needs GRAFANA_ALERT_URL in its environment, and does not start without it.
apiVersion: 1
contactPoints:
  - orgId: 1
    name: rigdaq
    receivers:
      - uid: rigdaq-webhook
        type: webhook
        settings:
          url: $GRAFANA_ALERT_URL
          httpMethod: POST
groups:
  - orgId: 1
    name: rigdaq
    folder: rigdaq
    interval: 1m
    rules:
      - uid: rigdaq-silent
        title: A bench is silent
        condition: silent
        for: 1m
        noDataState: OK
        execErrState: Error
        notification_settings: {receiver: rigdaq}
        annotations:
          summary: A rigdaq daemon has sent nothing for five minutes. Its heater may still be on.
        data:
          - refId: samples
            datasourceUid: rigdaq
            relativeTimeRange: {from: 86400, to: 0}
            model:
              refId: samples
              rawQuery: true
              resultFormat: time_series
              query: >-
                SELECT moving_average(count("state"), 5) FROM "status"
                WHERE time > now() - 24h AND time <= now() GROUP BY time(1m), "rig" fill(0)
          - refId: latest
            datasourceUid: __expr__
            model: {refId: latest, type: reduce, reducer: last, expression: samples}
          - refId: silent
            datasourceUid: __expr__
            model:
              refId: silent
              type: threshold
              expression: latest
              conditions: [{evaluator: {type: lt, params: [0.1]}}]
