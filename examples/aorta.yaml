# An AORTA Toegangslog behind a resource broker, on MongoDB.
listen: 0.0.0.0:8443
public_url: https://toegangslog.example.org
mongo: file:/etc/spoor/mongo-uri        # a secret may be file:PATH
data: /var/lib/spoor                    # with MongoDB, only the sealing keys are here

tls:
  certificate: /etc/spoor/tls.pem
  key: /etc/spoor/tls.key
  client_ca: /etc/spoor/brokers.pem
  require_client_certificate: true

tenants:
  - name: zorg
    require_aorta_profile: true         # also for entries that do not declare it
    retention: P15Y                     # an AORTA entry is always kept for at least five years

issuers:
  - issuer: https://as.example.org/aorta                    # its keys are found by discovery
    audience: urn:oid:2.16.840.1.113883.2.4.6.6.90000001    # this log's application id
    token_type: aorta-at+JWT
    scopes: [patient/AuditEvent.read, system/AuditEvent.write]   # other scopes in its tokens are ignored

digid:
  certificates: [/etc/spoor/digid.pem]  # a citizen's token then needs a DigiD assertion

metrics:
  listen: 127.0.0.1:9464
