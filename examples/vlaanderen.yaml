# A Flemish body: MAGDA registraties for two agencies, each with its own database.
public_url: https://audit.example.org
mongo: file:/etc/spoor/mongo-uri
timezone: Europe/Brussels

seal:                                   # the same files on every instance
  key: /etc/spoor/seal.key
  public_keys: /etc/spoor/seal.pub

tenants:
  - {name: wonen, magda_client_ids: [wonen-dossiers], retention: P10Y}
  - {name: werk, magda_client_ids: [werk-loket, werk-batch], retention: P10Y}

issuers:
  - issuer: https://login.example.org/op
    audience: auditregister
    tenants: [wonen, werk]              # a token's tenant claim, or its entry under clients, says which
    scopes: [system/AuditEvent.write, system/AuditEvent.read, spoor/confidential]

clients:
  - id: leverancier                     # writes for both agencies, and cannot read
    issuer: https://login.example.org/op
    tenants: [wonen, werk]
    scopes: [system/AuditEvent.write]

limits:
  requests_per_second: 500              # for each client
