# An organisation on Keycloak. docs/identity-providers.md says what to set there.
public_url: https://log.example.org
data: /var/lib/spoor

issuers:
  - issuer: https://keycloak.example.org/realms/voorbeeld
    audience: spoor                             # the Keycloak client that represents Spoor's APIs
    scope_claim: resource_access.spoor.roles    # the roles of that client are Spoor's scopes
    scopes: [system/AuditEvent.write, system/AuditEvent.read]   # other scopes in its tokens are ignored

console:
  issuer: https://keycloak.example.org/realms/voorbeeld
  client_id: spoor-console
  client_secret: file:/etc/spoor/console
  session_key: file:/etc/spoor/session
  grants:
    - {claim: realm_access.roles, value: privacy-officer, scopes: [system/AuditEvent.read]}
    - {claim: resource_access.spoor-console.roles, value: confidential, scopes: [spoor/confidential]}
