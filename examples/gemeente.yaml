# A municipality: VNG Verwerkingenlogging and the ZGW registers, on the embedded store, behind a proxy.
public_url: https://api.gemeente.example.org
path_prefix: /logging
data: /var/lib/spoor

tenants:
  - name: gemeente
    retention: P10Y                     # for entries without a bewaartermijn, such as logged reads
purge:
  every: 24h

clients:
  - id: vergunningen
    secret: file:/etc/spoor/vergunningen
    autorisaties: true                  # allowed only while Open Zaak has an application with this client id
    scopes: [bewerking/create:confidential, bewerking/read:normal, bewerking/update:normal]   # its maximum, even with heeftAlleAutorisaties
  - id: mijn-gemeente
    secret: file:/etc/spoor/mijn-gemeente
    scopes: [inzage/read:normal]

autorisaties:
  url: https://api.gemeente.example.org/autorisaties/api/v1
  client_id: spoor                      # needs the scope autorisaties.lezen
  secret: file:/etc/spoor/zgw

notificaties:
  url: https://api.gemeente.example.org/notificaties/api/v1
  client_id: spoor                      # needs notificaties.consumeren and notificaties.publiceren
  secret: file:/etc/spoor/zgw
  authorization: file:/etc/spoor/callback   # the Authorization header that notifications to Spoor must have
  publish: verwerkingsacties

console:
  issuer: https://login.gemeente.example.org
  client_id: spoor-console
  client_secret: file:/etc/spoor/console
  session_key: file:/etc/spoor/session
  grants:
    - {claim: groups, value: privacy, scopes: [system/AuditEvent.read, spoor/review]}
